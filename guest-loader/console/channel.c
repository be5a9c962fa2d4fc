/* The loader's end of one partition's UART. */
#include "guest-loader/console/channel.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/verdict.h"
#include "lib/format.h"
#include "lib/string.h"

/*
 * While this much output waits to be shown, no more is read. The guest's UART then fills up, which
 * slows the guest down.
 */
#define BACKLOG_MAX (2ULL * STREAM_LINE_MAX)

#define OVERRUN_REPORT_MS 1000
#define INPUT_RETRY_MS    5
#define INPUT_STALL_MS    10000
#define STALLED_RETRY_MS  500

void channel_connect(struct channel *channel, uint32_t id, unsigned vcpus)
{
    channel->id = id;
    channel->vcpus = vcpus;
    channel->overrun_reported = 0;
    channel->last_input = clock_now();
}

static void add_note(struct channel *channel, const char *text)
{
    char line[STREAM_LINE_MAX];

    format(line, sizeof(line), JOURNAL_PREFIX "%s: %s", channel->name, text);
    stream_note(&channel->output, line);
    stream_note(&journal_history, line);
    clock_wake_now();
}

void channel_tell(struct channel *channel, const char *pattern, ...)
{
    char text[STREAM_LINE_MAX];
    va_list arguments;

    va_start(arguments, pattern);
    format_list(text, sizeof(text), pattern, arguments);
    va_end(arguments);
    add_note(channel, text);
    channel->state_end = channel->output.written;
}

void channel_tell_details(struct channel *channel, const char *text)
{
    char line[STREAM_LINE_MAX];

    for (const char *end; (end = strchr(text, '\n')); text = end + 1) {
        format(line, sizeof(line), JOURNAL_PREFIX "%s| %.*s", channel->name, (int)(end - text),
               text);
        stream_note(&channel->output, line);
    }
}

bool channel_has_told(const struct channel *channel)
{
    return channel->hidden || channel->output.shown >= channel->state_end;
}

static void report_overrun(struct channel *channel)
{
    uint64_t dropped = hypercall_partition_status(channel->id).output_dropped;
    char text[64];

    channel->overrun_possible = false;
    channel->next_overrun_check = clock_after_ms(OVERRUN_REPORT_MS);
    if (dropped <= channel->overrun_reported)
        return;
    format(text, sizeof(text), "%lu bytes of output dropped", dropped - channel->overrun_reported);
    add_note(channel, text);
    channel->overrun_reported = dropped;
}

static void read_output(struct channel *channel)
{
    uint64_t backlog = channel->hidden ? 0 : stream_backlog(&channel->output);
    char bytes[BACKLOG_MAX];
    size_t count;

    if (!channel->readable || backlog > BACKLOG_MAX / 2)
        return;
    count = hypercall_move_for(EPHOR_CALL_UART_READ, channel->id, bytes, BACKLOG_MAX - backlog);
    channel->readable = count == BACKLOG_MAX - backlog;
    channel->overrun_possible |= channel->readable;
    if (count > 0) {
        stream_write(&channel->output, bytes, count);
        channel->last_output = clock_now();
    }
    if (channel->readable && channel->hidden)
        clock_wake_now();
}

static bool input_is_stalled(const struct channel *channel)
{
    return clock_now() - channel->last_input >= clock_from_ms(INPUT_STALL_MS);
}

/*
 * Passes typed input to the guest. No event tells when its UART has room again, so this asks the
 * main loop for another round until all input has been taken.
 */
static void write_input(struct channel *channel)
{
    struct ring *input = &channel->input;
    size_t offset = input->read % RING_SIZE;
    size_t size = min_u64(ring_used(input), RING_SIZE - offset);
    size_t count;

    if (size == 0)
        return;
    count = hypercall_move_for(EPHOR_CALL_UART_WRITE, channel->id, input->bytes + offset, size);
    input->read += (uint32_t)count;
    if (count > 0) {
        channel->last_input = clock_now();
        clock_wake_now();
    }
    clock_wake_at(clock_after_ms(input_is_stalled(channel) ? STALLED_RETRY_MS : INPUT_RETRY_MS));
}

void channel_poll(struct channel *channel)
{
    if (!channel->id)
        return;
    read_output(channel);
    if (channel->overrun_possible && clock_has_passed(channel->next_overrun_check))
        report_overrun(channel);
    write_input(channel);
}

bool channel_disconnect(struct channel *channel)
{
    if (!channel->id)
        return true;
    channel->readable = true;
    read_output(channel);
    if (channel->readable)
        return false;
    report_overrun(channel);
    channel->input.read = channel->input.written;
    channel->id = 0;
    return true;
}

bool channel_type(struct channel *channel, char byte)
{
    if (ring_used(&channel->input) == 0)
        channel->last_input = clock_now();
    if (ring_put(&channel->input, &byte, 1) == 1) {
        channel->drops_input = false;
        clock_wake_now();
        return true;
    }
    clock_wake_at(clock_after_ms(STALLED_RETRY_MS));
    if (!input_is_stalled(channel) || verdict_input_can_wait())
        return false;
    /* The byte is dropped. If it waited for ever, so would a Ctrl-] that is typed after it. */
    if (!channel->drops_input)
        add_note(channel, "it does not read its input, so more is dropped");
    channel->drops_input = true;
    return true;
}

bool channel_is_asleep(const struct channel *channel)
{
    return !channel->id || hypercall_all_asleep(channel->id, channel->vcpus);
}
