/* Runs the work on snapshots as a fiber, and paces it. */
#include "guest-loader/snapshot/job.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/fiber.h"
#include "lib/format.h"

#define SLICE_MS    5
#define PROGRESS_MS 1000

static struct fiber fiber;

static struct {
    void (*work)(void);
    bool cancelled;
    uint64_t slice_end;
    uint64_t next_progress;
    char error[400];
} job;

static void run(void *unused)
{
    (void)unused;
    job.slice_end = clock_after_ms(SLICE_MS);
    job.next_progress = clock_after_ms(PROGRESS_MS);
    job.work();
}

void job_start(void (*work)(void))
{
    job.work = work;
    job.cancelled = false;
    job.error[0] = '\0';
    fiber_start(&fiber, run, NULL);
}

bool job_is_running(void)
{
    return fiber_is_running(&fiber);
}

void job_cancel(void)
{
    job.cancelled = true;
}

const char *job_error(void)
{
    return job.error;
}

void job_forget_error(void)
{
    job.error[0] = '\0';
}

bool job_fail(const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    if (!job.error[0])
        format_list(job.error, sizeof(job.error), pattern, arguments);
    va_end(arguments);
    return false;
}

static void sleep_for(uint64_t milliseconds)
{
    fiber_sleep(milliseconds);
    job.slice_end = clock_after_ms(SLICE_MS);
}

bool job_pace(void)
{
    if (clock_now() >= job.slice_end)
        sleep_for(0);
    return !job.cancelled || job_fail("cancelled");
}

void job_sleep(void)
{
    sleep_for(1);
}

void job_progress(const char *name, const char *doing, uint64_t done, uint64_t total)
{
    if (clock_now() < job.next_progress)
        return;
    journal_say("%s: %s: %lu%%", name, doing, multiply_divide(done, 100, total));
    job.next_progress = clock_after_ms(PROGRESS_MS);
}
