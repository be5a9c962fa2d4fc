/* Moves bytes between the user and the machine, and blocks on neither. */
#include "tools/relay.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "ephor/ask.h"
#include "ephor/verdict.h"
#include "tools/plain.h"
#include "tools/script/script.h"
#include "tools/signals.h"

/* Bochs drops what is not read at once, so a slow reader needs much room. */
#define QUEUE_SIZE (16 * MIB)

/* What one read of the console may add to a queue that has room. */
#define READ_SIZE   (64 * KIB)
#define QUEUE_SLACK (READ_SIZE + PLAIN_SEQUENCE_MAX)

#define FEED_INTERVAL 1 /* milliseconds, while input waits */
#define IDLE_INTERVAL 100

enum source {
    FROM_USER,
    TO_USER,
    FROM_CONSOLE,
    FROM_VERDICT,
    FROM_EMULATOR,
    FOR_GDB,
    FOR_SOCKET = FOR_GDB + GDB_PORT_POLLS,
    FOR_SCRIPT = FOR_SOCKET + SWITCHBOARD_POLLS,
    SOURCES = FOR_SCRIPT + SCRIPT_POLLS,
};

struct queue {
    char *bytes;
    size_t start;
    size_t end;
};

struct relay {
    struct emulator *emulator;
    struct progress *progress;
    enum input_kind input_kind; /* INPUT_NONE once the input has ended */
    struct queue input;
    struct queue output;
    bool output_is_terminal;
    struct plain plain; /* filters output to a pipe or a file */
    int output_error;   /* an errno; once there is one, output is thrown away */
    struct moment now;
    unsigned quit_keys;
    bool has_detach_key; /* the input has held a Ctrl-] */
    bool told_of_no_verdicts;
};

static size_t queue_size(const struct queue *queue)
{
    return queue->end - queue->start;
}

static bool queue_has_room(const struct queue *queue)
{
    return queue->end < QUEUE_SIZE;
}

static ssize_t queue_fill(struct queue *queue, int descriptor)
{
    ssize_t count = read(descriptor, queue->bytes + queue->end, QUEUE_SIZE - queue->end);

    if (count > 0)
        queue->end += count;
    return count;
}

static ssize_t queue_drain(struct queue *queue, int descriptor, size_t most)
{
    ssize_t count =
        write(descriptor, queue->bytes + queue->start, min_u64(queue_size(queue), most));

    if (count > 0)
        queue->start += count;
    if (queue->start == queue->end)
        queue->start = queue->end = 0;
    return count;
}

static bool is_transient_error(void)
{
    return errno == EINTR || errno == EAGAIN;
}

static bool is_ready(int descriptor, short event)
{
    struct pollfd request = {.fd = descriptor, .events = event};

    return poll(&request, 1, 0) > 0 && (request.revents & event);
}

static bool is_readable(int descriptor)
{
    return is_ready(descriptor, POLLIN);
}

static struct moment read_clocks(const struct emulator *emulator)
{
    return (struct moment){
        .wall = g_get_monotonic_time() / G_TIME_SPAN_MILLISECOND,
        .cpu = process_cpu_time(&emulator->process),
    };
}

static void note_keys(struct relay *relay, const char *keys, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        relay->quit_keys += keys[i] == TERMINAL_QUIT_KEY && relay->input_kind == INPUT_TERMINAL;
        relay->has_detach_key |= keys[i] == TERMINAL_DETACH_KEY;
    }
}

static void read_user(struct relay *relay)
{
    const char *fresh = relay->input.bytes + relay->input.end;
    ssize_t count = queue_fill(&relay->input, STDIN_FILENO);

    if (count == 0 || (count < 0 && !is_transient_error()))
        relay->input_kind = INPUT_NONE;
    else if (count > 0)
        note_keys(relay, fresh, count);
}

/*
 * A terminal that is ready may have room for only one byte, and would hold up the whole run for the
 * rest. The flag is shared with the user's shell, so it is set for no longer than the write.
 */
static ssize_t drain_without_blocking(struct queue *queue)
{
    int flags = fcntl(STDOUT_FILENO, F_GETFL);
    ssize_t count;

    fcntl(STDOUT_FILENO, F_SETFL, flags | O_NONBLOCK);
    count = queue_drain(queue, STDOUT_FILENO, PIPE_BUF);
    fcntl(STDOUT_FILENO, F_SETFL, flags);
    return count;
}

static void write_user(struct relay *relay, short events)
{
    if (events & (POLLERR | POLLHUP))
        relay->output_error = EPIPE;
    else if (drain_without_blocking(&relay->output) < 0 && !is_transient_error())
        relay->output_error = errno;
    if (relay->output_error)
        relay->output.start = relay->output.end = 0;
}

static void queue_output(struct relay *relay, const char *bytes, size_t size)
{
    char *end = relay->output.bytes + relay->output.end;

    if (relay->output_is_terminal)
        memcpy(end, bytes, size);
    else
        size = plain_filter(&relay->plain, end, bytes, size);
    relay->output.end += size;
}

static void read_console(struct relay *relay)
{
    static char bytes[READ_SIZE];
    ssize_t count = read(relay->emulator->console.near, bytes, sizeof(bytes));

    if (count <= 0)
        return;
    progress_note_output(relay->progress, bytes, count, relay->now);
    if (relay->emulator->script)
        script_note_console(relay->emulator->script, bytes, count);
    else if (!relay->output_error)
        queue_output(relay, bytes, count);
}

static void read_verdict(struct relay *relay)
{
    char byte;

    if (read(relay->emulator->verdict.near, &byte, 1) == 1)
        progress_note_verdict(relay->progress, byte, relay->now);
}

static void read_log(struct emulator *emulator)
{
    process_read_log(&emulator->process);
    if (emulator->has_open_screen)
        bochs_guard_screen(emulator);
}

static void feed_console(struct relay *relay)
{
    const struct serial_line *console = &relay->emulator->console;
    size_t room = progress_input_room(relay->progress, relay->now);
    ssize_t count;

    if (!queue_size(&relay->input) || !room || relay->quit_keys || is_readable(console->far))
        return;
    count = queue_drain(&relay->input, console->near, room);
    if (count > 0)
        progress_note_input(relay->progress, count, relay->now);
}

/* Waits a short while for whatever can be done, and does it. */
static void step(struct relay *relay)
{
    struct emulator *emulator = relay->emulator;
    bool wants_input = relay->input_kind != INPUT_NONE && queue_has_room(&relay->input);
    struct pollfd polls[SOURCES] = {
        [FROM_USER] = {wants_input ? STDIN_FILENO : -1, POLLIN, 0},
        [TO_USER] = {relay->output_error ? -1 : STDOUT_FILENO,
                     queue_size(&relay->output) ? POLLOUT : 0, 0},
        [FROM_CONSOLE] = {queue_has_room(&relay->output) ? emulator->console.near : -1, POLLIN, 0},
        [FROM_VERDICT] = {emulator->verdict.near, POLLIN, 0},
        [FROM_EMULATOR] = {emulator->process.output, POLLIN, 0},
    };
    bool feeding = queue_size(&relay->input) && relay->progress->has_output;

    if (progress_is_listening(relay->progress))
        gdb_port_listen(&emulator->gdb_port);
    gdb_port_ask(&emulator->gdb_port, emulator->gdb.near, &polls[FOR_GDB]);
    switchboard_ask(emulator->switchboard, &polls[FOR_SOCKET]);
    script_ask(emulator->script, &polls[FOR_SCRIPT]);
    poll(polls, SOURCES, feeding ? FEED_INTERVAL : IDLE_INTERVAL);
    relay->now = read_clocks(emulator);
    if (polls[FROM_USER].revents)
        read_user(relay);
    if (polls[TO_USER].revents)
        write_user(relay, polls[TO_USER].revents);
    if (polls[FROM_CONSOLE].revents)
        read_console(relay);
    if (polls[FROM_VERDICT].revents)
        read_verdict(relay);
    if (polls[FROM_EMULATOR].revents)
        read_log(emulator);
    gdb_port_serve(&emulator->gdb_port, emulator->gdb.near, &polls[FOR_GDB]);
    switchboard_serve(emulator->switchboard, &polls[FOR_SOCKET]);
    script_serve(emulator->script, &polls[FOR_SCRIPT]);
    feed_console(relay);
}

static bool has_bytes_to_deliver(const struct relay *relay)
{
    /* A run that has been told to end waits for its guests, but not for a reader. */
    if (relay->progress->leaving && queue_size(&relay->output) && !is_ready(STDOUT_FILENO, POLLOUT))
        return is_readable(relay->emulator->verdict.near);
    return queue_size(&relay->output) || is_readable(relay->emulator->console.near) ||
           is_readable(relay->emulator->verdict.near);
}

static void ask(const struct relay *relay, enum ephor_ask question)
{
    char byte = (char)question;

    if (write(relay->emulator->verdict.near, &byte, 1) != 1)
        report_errno("write", "to the machine");
}

/* Whether to cut the power now. Guests with something to lose are first asked to shut down. */
static bool must_quit(struct relay *relay)
{
    if (!relay->quit_keys && !relay->output_error && !signals_have_come())
        return false;
    if (relay->quit_keys > 1 || signals_are_urgent())
        return true;
    if (progress_ask_power_off(relay->progress, relay->now)) {
        if (relay->input_kind == INPUT_TERMINAL)
            fputs("\r\n", stderr);
        report("shutting the guests down; " TERMINAL_QUIT_KEY_NAME " cuts the power");
        ask(relay, EPHOR_ASK_POWER_OFF);
        relay->quit_keys = 1; /* so the next Ctrl-\ cuts the power, even after a signal */
    }
    return !relay->progress->leaving;
}

/* Whether the machine's UART has all the input that there will be. */
static bool input_is_over(const struct relay *relay)
{
    if (relay->emulator->script)
        return script_guest_has_stopped(relay->emulator->script);
    return relay->input_kind == INPUT_NONE && !queue_size(&relay->input) &&
           !is_readable(relay->emulator->console.far) &&
           !gdb_port_is_connected(&relay->emulator->gdb_port) && !relay->emulator->switchboard;
}

static bool is_over(struct relay *relay)
{
    struct progress *progress = relay->progress;
    bool no_more_input = input_is_over(relay);

    if (no_more_input && progress_ask_if_done(progress))
        ask(relay, EPHOR_ASK_IF_DONE);
    if (no_more_input && progress->has_loader && !progress->greeted &&
        !relay->told_of_no_verdicts) {
        report("this image cannot say when it is idle, so the run lasts until it powers off");
        relay->told_of_no_verdicts = true;
    }
    return progress_is_over(progress, no_more_input, relay->now);
}

static enum relay_end relay_until_end(struct relay *relay)
{
    for (;;) {
        bool emulator_has_ended;

        step(relay);
        if (must_quit(relay))
            return RELAY_QUIT;
        if (relay->emulator->script && script_is_over(relay->emulator->script))
            return RELAY_OVER;
        if (relay->has_detach_key && progress_ask_make_way(relay->progress))
            ask(relay, EPHOR_ASK_MAKE_WAY);
        if (has_bytes_to_deliver(relay))
            continue;
        emulator_has_ended = relay->emulator->process.output < 0;
        if (!emulator_has_ended && !is_over(relay))
            continue;
        if (relay->progress->leaving)
            return RELAY_QUIT;
        if (relay->plain.length == 0)
            return emulator_has_ended ? RELAY_EMULATOR_ENDED : RELAY_OVER;
        relay->output.end = plain_flush(&relay->plain, relay->output.bytes);
    }
}

enum relay_end relay_run(struct emulator *emulator, enum input_kind input,
                         struct progress *progress)
{
    struct relay relay = {
        .emulator = emulator,
        .progress = progress,
        .input_kind = input,
        .input.bytes = g_malloc0(QUEUE_SIZE),
        .output.bytes = g_malloc0(QUEUE_SIZE + QUEUE_SLACK),
        .output_is_terminal = isatty(STDOUT_FILENO),
    };
    enum relay_end end = relay_until_end(&relay);

    signals_check();
    if (relay.output_error == EPIPE)
        signals_end_by_broken_pipe();
    errno = relay.output_error;
    if (errno)
        report_errno("write", "to standard output");
    return end;
}
