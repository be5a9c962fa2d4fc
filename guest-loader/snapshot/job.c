/* Runs the work on snapshots as a fiber, and paces it. */
#include "guest-loader/snapshot/job.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/fiber.h"
#include "lib/format.h"

#define PROGRESS_MS 1000

static struct fiber fiber;

static struct {
    void (*work)(void);
    bool (*goes_on)(void); /* while the job runs in a fiber of its caller's */
    bool cancelled;
    uint64_t next_progress;
    char error[400];
} job;

static void run(void *unused)
{
    (void)unused;
    job.work();
}

static void begin(void)
{
    job.cancelled = false;
    job.next_progress = clock_after_ms(PROGRESS_MS);
    job_forget_error();
}

void job_start(void (*work)(void))
{
    begin();
    job.work = work;
    fiber_start(&fiber, run, NULL);
}

void job_begin_here(bool (*goes_on)(void))
{
    begin();
    job.goes_on = goes_on;
}

void job_end_here(void)
{
    job.goes_on = NULL;
}

bool job_is_running(void)
{
    return job.goes_on || fiber_is_running(&fiber);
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

bool job_pace(void)
{
    fiber_yield_if_due();
    job.cancelled |= job.goes_on && !job.goes_on();
    return !job.cancelled || job_fail("cancelled");
}

void job_sleep(void)
{
    fiber_sleep(1);
}

bool job_progress(const char *name, const char *doing, uint64_t done, uint64_t total)
{
    if (clock_now() >= job.next_progress && done < total) {
        journal_say("%s: %s: %lu%%", name, doing, multiply_divide(done, 100, total));
        job.next_progress = clock_after_ms(PROGRESS_MS);
    }
    return job_pace();
}

const char *job_ask(struct sandbox *box, unsigned request, char problem[SNAPSHOT_PROBLEM_SIZE])
{
    if (sandbox_ask(box, request) < 0)
        job_fail("%s", box->failure);
    if (job.error[0])
        return job.error;
    return *sandbox_clean_text(problem, SNAPSHOT_PROBLEM_SIZE, false) ? problem : NULL;
}
