/* Moves bytes between the user and the machine, and blocks on neither. */
#include "tools/relay.h"

#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "tools/signals.h"

/* Bochs drops what is not read at once, so a slow reader needs much room. */
#define QUEUE_SIZE (16 * MIB)

#define FEED_INTERVAL 1 /* milliseconds, while input waits */
#define IDLE_INTERVAL 100

enum source {
    FROM_USER,
    TO_USER,
    FROM_CONSOLE,
    FROM_VERDICT,
    FROM_EMULATOR,
    FOR_GDB,
    SOURCES = FOR_GDB + GDB_PORT_POLLS,
};

struct queue {
    char *bytes;
    size_t start;
    size_t end;
};

struct relay {
    struct emulator *emulator;
    struct progress *progress;
    enum input_kind input_kind; /* INPUT_NONE after its end */
    struct queue input;
    struct queue output;
    struct moment now;
    bool quit;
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

static bool is_readable(int descriptor)
{
    struct pollfd request = {.fd = descriptor, .events = POLLIN};

    return poll(&request, 1, 0) > 0 && (request.revents & POLLIN);
}

static struct moment read_clocks(const struct emulator *emulator)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return (struct moment){
        .wall = (time.tv_sec * NS_PER_SECOND + time.tv_nsec) / NS_PER_MS,
        .cpu = process_cpu_time(&emulator->process),
    };
}

static void read_user(struct relay *relay)
{
    const char *fresh = relay->input.bytes + relay->input.end;
    ssize_t count = queue_fill(&relay->input, STDIN_FILENO);

    if (count == 0 || (count < 0 && !is_transient_error()))
        relay->input_kind = INPUT_NONE;
    else if (count > 0 && relay->input_kind == INPUT_TERMINAL)
        relay->quit = memchr(fresh, TERMINAL_QUIT_KEY, count) != NULL;
}

static void write_user(struct relay *relay, short events)
{
    if (events & (POLLERR | POLLHUP))
        signals_end_by_broken_pipe();
    /* A pipe that is ready takes this much without blocking. */
    if (queue_drain(&relay->output, STDOUT_FILENO, PIPE_BUF) >= 0 || is_transient_error())
        return;
    if (errno == EPIPE)
        signals_end_by_broken_pipe();
    report_errno("write", "to standard output");
}

static void read_console(struct relay *relay)
{
    ssize_t count = queue_fill(&relay->output, relay->emulator->console.near);

    if (count > 0)
        progress_note_output(relay->progress, count, relay->now);
}

static void read_verdict(struct relay *relay)
{
    char byte;

    if (read(relay->emulator->verdict.near, &byte, 1) == 1)
        progress_note_verdict(relay->progress, byte, relay->now);
}

static void feed_console(struct relay *relay)
{
    const struct serial_line *console = &relay->emulator->console;
    size_t room = progress_input_room(relay->progress, relay->now);
    ssize_t count;

    if (!queue_size(&relay->input) || !room || is_readable(console->far))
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
        [TO_USER] = {STDOUT_FILENO, queue_size(&relay->output) ? POLLOUT : 0, 0},
        [FROM_CONSOLE] = {queue_has_room(&relay->output) ? emulator->console.near : -1, POLLIN, 0},
        [FROM_VERDICT] = {emulator->verdict.near, POLLIN, 0},
        [FROM_EMULATOR] = {emulator->process.output, POLLIN, 0},
    };
    bool feeding = queue_size(&relay->input) && relay->progress->has_output;

    if (relay->progress->verdict || !relay->progress->expects_verdict)
        gdb_port_listen(&emulator->gdb_port);
    gdb_port_ask(&emulator->gdb_port, emulator->gdb.near, &polls[FOR_GDB]);
    poll(polls, SOURCES, feeding ? FEED_INTERVAL : IDLE_INTERVAL);
    signals_check();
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
        process_read_log(&emulator->process);
    gdb_port_serve(&emulator->gdb_port, emulator->gdb.near, &polls[FOR_GDB]);
    feed_console(relay);
}

static bool has_bytes_to_deliver(const struct relay *relay)
{
    return queue_size(&relay->output) || is_readable(relay->emulator->console.near) ||
           is_readable(relay->emulator->verdict.near);
}

enum relay_end relay_run(struct emulator *emulator, enum input_kind input,
                         struct progress *progress)
{
    struct relay relay = {
        .emulator = emulator,
        .progress = progress,
        .input_kind = input,
        .input.bytes = pool_allocate(QUEUE_SIZE),
        .output.bytes = pool_allocate(QUEUE_SIZE),
    };

    for (;;) {
        bool input_is_over;

        step(&relay);
        if (relay.quit)
            return RELAY_QUIT;
        if (has_bytes_to_deliver(&relay))
            continue;
        if (emulator->process.output < 0)
            return RELAY_EMULATOR_ENDED;
        input_is_over = relay.input_kind == INPUT_NONE && !queue_size(&relay.input) &&
                        !gdb_port_is_connected(&emulator->gdb_port);
        if (progress_is_over(progress, input_is_over, relay.now))
            return RELAY_OVER;
    }
}
