/* Decides when to feed the machine and when to stop it. */
#include "tools/progress.h"

#include "ephor/verdict.h"
#include "lib/uart_bits.h"

/* Times in milliseconds. */
#define ECHO_PATIENCE      30   /* input that has no echo has been taken by now */
#define HALTED_PATIENCE    500  /* the last bytes of the message have left the UART */
#define IDLE_PATIENCE      1500 /* the shell has answered the last command */
#define POWER_OFF_PATIENCE 3000 /* the firmware has no way to switch off */

/* An emulator that uses less than this fraction of a CPU has a halted machine. */
#define IDLE_CPU_SHARE 8
/* However little it gets to run, wait at most this many times as long. */
#define MAX_SLOWDOWN 8

void progress_note_verdict(struct progress *progress, char byte, struct moment now)
{
    /* A machine that cannot switch itself off returns to its shell. */
    if (progress_is_off(progress))
        return;
    switch (byte) {
    case EPHOR_VERDICT_RUNNING:
    case EPHOR_VERDICT_IDLE:
    case EPHOR_VERDICT_IDLE_FAILED:
    case EPHOR_VERDICT_OFF:
    case EPHOR_VERDICT_OFF_FAILED:
    case EPHOR_VERDICT_HALTED:
        progress->verdict = byte;
        progress->last_event = now;
        break;
    default:
        break;
    }
}

void progress_note_output(struct progress *progress, size_t size, struct moment now)
{
    progress->has_output = true;
    progress->unechoed -= min_u64(size, progress->unechoed);
    progress->last_event = now;
}

void progress_note_input(struct progress *progress, size_t size, struct moment now)
{
    progress->unechoed = size;
    progress->last_event = now;
}

bool progress_is_off(const struct progress *progress)
{
    return progress->verdict == EPHOR_VERDICT_OFF || progress->verdict == EPHOR_VERDICT_OFF_FAILED;
}

size_t progress_input_room(const struct progress *progress, struct moment now)
{
    /* Until then the firmware would read it, or the UART's reset would drop it. */
    if (progress->expects_verdict && !progress->verdict)
        return 0;
    if (!progress->overruns)
        return UART_FIFO_SIZE;
    /* An echo shows that the UART is being served. Half a FIFO leaves room for a wrong guess. */
    if (progress->unechoed && now.cpu - progress->last_event.cpu < ECHO_PATIENCE)
        return 0;
    return UART_FIFO_SIZE / 2;
}

static bool is_quiet(const struct progress *progress, uint64_t patience, struct moment now)
{
    uint64_t wall = now.wall - progress->last_event.wall;
    uint64_t cpu = now.cpu - progress->last_event.cpu;

    if (wall < patience)
        return false;
    return cpu >= patience || cpu < wall / IDLE_CPU_SHARE || wall >= MAX_SLOWDOWN * patience;
}

bool progress_is_over(const struct progress *progress, bool input_is_over, struct moment now)
{
    switch (progress->verdict) {
    case EPHOR_VERDICT_IDLE:
    case EPHOR_VERDICT_IDLE_FAILED:
        return input_is_over && is_quiet(progress, IDLE_PATIENCE, now);
    case EPHOR_VERDICT_OFF:
    case EPHOR_VERDICT_OFF_FAILED:
        return is_quiet(progress, POWER_OFF_PATIENCE, now);
    case EPHOR_VERDICT_HALTED:
        return is_quiet(progress, HALTED_PATIENCE, now);
    default:
        return false;
    }
}

enum status progress_status(const struct progress *progress)
{
    switch (progress->verdict) {
    case EPHOR_VERDICT_IDLE:
    case EPHOR_VERDICT_OFF:
        return STATUS_OK;
    case EPHOR_VERDICT_IDLE_FAILED:
    case EPHOR_VERDICT_OFF_FAILED:
    case EPHOR_VERDICT_HALTED:
        return STATUS_FAILED;
    default:
        return STATUS_QUIT;
    }
}
