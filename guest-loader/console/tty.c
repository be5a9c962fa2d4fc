/* The loader's end of one partition's UART. */
#include "guest-loader/console/tty.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/verdict.h"
#include "lib/format.h"
#include "lib/keys.h"
#include "lib/string.h"

/*
 * While this much output waits to be shown, no more is read. The guest's UART then fills up, which
 * slows the guest down.
 */
#define BACKLOG_MAX (2ULL * STREAM_LINE_MAX)

#define OVERRUN_REPORT_MS 1000
#define BREAK_KEYS_MS     1000 /* how long the first of KEYS_BREAK waits for the second */
#define INPUT_RETRY_MS    5
#define INPUT_STALL_MS    10000
#define STALLED_RETRY_MS  500

void tty_connect(struct tty *tty, uint32_t id, unsigned vcpus)
{
    tty->id = id;
    tty->vcpus = vcpus;
    tty->overrun_reported = 0;
    tty->last_input = clock_now();
}

static void add_note(struct tty *tty, const char *text)
{
    char line[STREAM_LINE_MAX];

    format(line, sizeof(line), JOURNAL_PREFIX "%s: %s", tty->name, text);
    stream_note(&tty->output, line);
    journal_keep(line);
    clock_wake_now();
}

void tty_tell(struct tty *tty, const char *pattern, ...)
{
    char text[STREAM_LINE_MAX];
    va_list arguments;

    va_start(arguments, pattern);
    format_list(text, sizeof(text), pattern, arguments);
    va_end(arguments);
    add_note(tty, text);
    tty->state_end = tty->output.written;
}

void tty_tell_details(struct tty *tty, const char *text)
{
    char line[STREAM_LINE_MAX];

    for (const char *end; (end = strchr(text, '\n')); text = end + 1) {
        format(line, sizeof(line), JOURNAL_PREFIX "%s| %.*s", tty->name, (int)(end - text), text);
        stream_note(&tty->output, line);
    }
}

bool tty_has_told(const struct tty *tty)
{
    return tty->hidden || tty->output.shown >= tty->state_end;
}

static void report_overrun(struct tty *tty)
{
    uint64_t dropped = hypercall_partition_status(tty->id).output_dropped;
    char text[64];

    tty->overrun_possible = false;
    tty->next_overrun_check = clock_after_ms(OVERRUN_REPORT_MS);
    if (dropped <= tty->overrun_reported)
        return;
    format(text, sizeof(text), "%lu bytes of output dropped", dropped - tty->overrun_reported);
    add_note(tty, text);
    tty->overrun_reported = dropped;
}

static void read_output(struct tty *tty)
{
    uint64_t backlog = tty->hidden ? 0 : stream_backlog(&tty->output);
    char bytes[BACKLOG_MAX];
    size_t count;

    if (!tty->readable || backlog > BACKLOG_MAX / 2)
        return;
    count = EXPECT(control_uart_read(tty->id, bytes, BACKLOG_MAX - backlog));
    tty->readable = count == BACKLOG_MAX - backlog;
    tty->overrun_possible |= tty->readable;
    if (count > 0) {
        stream_write(&tty->output, bytes, count);
        tty->last_output = clock_now();
    }
    if (tty->readable && tty->hidden)
        clock_wake_now();
}

static bool input_is_stalled(const struct tty *tty)
{
    return clock_now() - tty->last_input >= clock_from_ms(INPUT_STALL_MS);
}

/* These two return how many bytes of the input, which is not empty, they have used up. */
static size_t give_text(const struct tty *tty)
{
    size_t offset = tty->input.read % RING_SIZE;
    size_t most = min_u64(ring_used(&tty->input), RING_SIZE - offset);
    size_t size = 1;

    while (size < most && tty->input.bytes[offset + size] != KEYS_BREAK[0])
        size++;
    return EXPECT(control_uart_write(tty->id, tty->input.bytes + offset, size));
}

static size_t give_break_or_text(struct tty *tty)
{
    const struct ring *input = &tty->input;
    int64_t result;

    if (ring_used(input) == 1)
        return clock_has_passed(tty->last_input + clock_from_ms(BREAK_KEYS_MS)) ? give_text(tty)
                                                                                : 0;
    if (input->bytes[(input->read + 1) % RING_SIZE] != KEYS_BREAK[1])
        return give_text(tty);
    result = control_uart_break(tty->id);
    if (result == EPHOR_E_STATE)
        add_note(tty, "its console is no UART, so it gets no break");
    return result == EPHOR_E_AGAIN ? 0 : strlen(KEYS_BREAK);
}

/*
 * Passes typed input to the guest. No event tells when its UART has room again, so this asks the
 * main loop for another round until all input has been taken.
 */
static void write_input(struct tty *tty)
{
    struct ring *input = &tty->input;
    size_t count;

    if (ring_used(input) == 0)
        return;
    count = input->bytes[input->read % RING_SIZE] == KEYS_BREAK[0] ? give_break_or_text(tty)
                                                                   : give_text(tty);
    input->read += (uint32_t)count;
    if (count > 0) {
        tty->last_input = clock_now();
        clock_wake_now();
    }
    clock_wake_at(clock_after_ms(input_is_stalled(tty) ? STALLED_RETRY_MS : INPUT_RETRY_MS));
}

void tty_poll(struct tty *tty)
{
    if (!tty->id)
        return;
    read_output(tty);
    if (tty->overrun_possible && clock_has_passed(tty->next_overrun_check))
        report_overrun(tty);
    write_input(tty);
}

bool tty_disconnect(struct tty *tty)
{
    if (!tty->id)
        return true;
    tty->readable = true;
    read_output(tty);
    if (tty->readable)
        return false;
    report_overrun(tty);
    tty->input.read = tty->input.written;
    tty->id = 0;
    return true;
}

bool tty_type(struct tty *tty, char byte)
{
    if (ring_used(&tty->input) == 0)
        tty->last_input = clock_now();
    if (ring_put(&tty->input, &byte, 1) == 1) {
        tty->drops_input = false;
        clock_wake_now();
        return true;
    }
    clock_wake_at(clock_after_ms(STALLED_RETRY_MS));
    if (!input_is_stalled(tty) || verdict_input_can_wait())
        return false;
    /* Drop the byte. If it waited for ever, a Ctrl-] typed after it would never be seen. */
    if (!tty->drops_input)
        add_note(tty, "it does not read its input, so more is dropped");
    tty->drops_input = true;
    return true;
}

bool tty_is_asleep(const struct tty *tty)
{
    return !tty->id || hypercall_all_asleep(tty->id, tty->vcpus);
}
