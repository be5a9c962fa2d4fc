/* Decides when to feed the machine and when to stop it. */
#include "tools/progress.h"

#include <string.h>

#include "ephor/verdict.h"
#include "lib/uart_bits.h"

/* Times in milliseconds. */
#define ECHO_PATIENCE      30     /* after this, input counts as read even without an echo */
#define HALTED_PATIENCE    500    /* for the rest of a panic's text to leave the UART */
#define POWER_OFF_PATIENCE 3000   /* after this, the machine cannot switch itself off */
#define LEAVING_PATIENCE   180000 /* a shutdown under way reports more often than this */

/* An emulator that uses less than this fraction of a CPU has a halted machine. */
#define IDLE_CPU_SHARE 8
/* On a busy host the waits above stretch, but at most by this factor. */
#define MAX_SLOWDOWN 8

static void enter(struct progress *progress, char state)
{
    progress->verdict = state;
    progress->asked_if_done = false;
    progress->done = false;
}

static void note_status(struct progress *progress, uint8_t byte)
{
    unsigned digit = byte % EPHOR_VERDICT_DIGITS;

    if (byte - digit == EPHOR_VERDICT_STATUS_HIGH)
        progress->high_digit = (uint8_t)digit;
    if (byte - digit == EPHOR_VERDICT_STATUS_LOW && !progress->guest_status)
        progress->guest_status = (uint8_t)(progress->high_digit * EPHOR_VERDICT_DIGITS + digit);
}

void progress_note_verdict(struct progress *progress, char byte, struct moment now)
{
    note_status(progress, (uint8_t)byte);
    if (byte == EPHOR_VERDICT_TAKEN && progress->untaken)
        progress->untaken--;
    /* Ignore verdicts after "off": a machine that cannot switch itself off returns to its shell. */
    if (progress_is_off(progress))
        return;
    switch (byte) {
    case EPHOR_VERDICT_BOOTING:
        progress->greeted = true;
        progress->untaken = 0;
        progress->asked_to_make_way = false;
        enter(progress, byte);
        break;
    case EPHOR_VERDICT_RUNNING:
    case EPHOR_VERDICT_WRITING:
    case EPHOR_VERDICT_IDLE:
    case EPHOR_VERDICT_IDLE_FAILED:
    case EPHOR_VERDICT_OFF:
    case EPHOR_VERDICT_OFF_FAILED:
    case EPHOR_VERDICT_HALTED:
        enter(progress, byte);
        break;
    case EPHOR_VERDICT_DONE:
        progress->done = true;
        break;
    default:
        return;
    }
    progress->last_event = now;
}

static bool output_ends_with(const struct progress *progress, const char *text)
{
    const char *end = progress->last_output + sizeof(progress->last_output);

    return memcmp(end - strlen(text), text, strlen(text)) == 0;
}

/* The loader prints its prefix or its prompt before any guest can print anything. */
static void look_for_loader(struct progress *progress, char byte)
{
    size_t kept = sizeof(progress->last_output) - 1;

    memmove(progress->last_output, progress->last_output + 1, kept);
    progress->last_output[kept] = byte;
    progress->has_loader =
        output_ends_with(progress, "[loader] ") || output_ends_with(progress, "ephor> ");
}

void progress_note_output(struct progress *progress, const char *bytes, size_t size,
                          struct moment now)
{
    for (size_t i = 0; i < size && !progress->has_loader; i++)
        look_for_loader(progress, bytes[i]);
    progress->has_output = true;
    progress->unechoed -= min_u64(size, progress->unechoed);
    progress->last_event = now;
}

void progress_note_input(struct progress *progress, size_t size, struct moment now)
{
    progress->untaken += size;
    progress->unechoed = size;
    progress->last_event = now;
}

bool progress_is_off(const struct progress *progress)
{
    return progress->verdict == EPHOR_VERDICT_OFF || progress->verdict == EPHOR_VERDICT_OFF_FAILED;
}

bool progress_is_listening(const struct progress *progress)
{
    if (progress->verdict)
        return progress->verdict != EPHOR_VERDICT_BOOTING;
    return progress->has_loader || !progress->boots_ephor;
}

size_t progress_input_room(const struct progress *progress, struct moment now)
{
    /* Earlier input would be read by the firmware, or dropped by the UART's reset. */
    if (!progress_is_listening(progress) && (progress->holds_input || progress->greeted))
        return 0;
    if (progress->leaving)
        return 0;
    if (!progress->overruns)
        return UART_FIFO_SIZE;
    if (progress->greeted)
        return UART_FIFO_SIZE - progress->untaken;
    /*
     * Without Ephor's acknowledgements, an echo is the only sign that input was read. Send half a
     * FIFO at a time, in case the output that followed was no echo.
     */
    if (progress->unechoed && now.cpu - progress->last_event.cpu < ECHO_PATIENCE)
        return 0;
    return UART_FIFO_SIZE / 2;
}

bool progress_ask_if_done(struct progress *progress)
{
    if (progress->asked_if_done ||
        (progress->verdict != EPHOR_VERDICT_IDLE && progress->verdict != EPHOR_VERDICT_IDLE_FAILED))
        return false;
    progress->asked_if_done = true;
    return true;
}

bool progress_ask_make_way(struct progress *progress)
{
    if (progress->asked_to_make_way || !progress->greeted)
        return false;
    progress->asked_to_make_way = true;
    return true;
}

bool progress_ask_power_off(struct progress *progress, struct moment now)
{
    if (progress->leaving || progress->verdict != EPHOR_VERDICT_WRITING)
        return false;
    progress->leaving = true;
    progress->last_event = now;
    return true;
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
    if (progress->leaving && is_quiet(progress, LEAVING_PATIENCE, now))
        return true;
    switch (progress->verdict) {
    case EPHOR_VERDICT_BOOTING:
        /* A `reboot` that was under way has shut the guests down. */
        return progress->leaving;
    case EPHOR_VERDICT_IDLE:
    case EPHOR_VERDICT_IDLE_FAILED:
        return input_is_over && progress->done;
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
