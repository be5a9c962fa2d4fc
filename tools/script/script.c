/* Passes the command's output on, and tells how it has ended. Nothing from the guest is trusted. */
#include "tools/script/script.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "lib/script_layout.h"
#include "tools/one_guest.h"
#include "tools/remote/target.h"
#include "tools/report.h"
#include "tools/script/share.h"
#include "tools/script/tail.h"
#include "tools/signals.h"

#define NO_STATUS (-1)

enum source {
    RECORDS, /* from the guest, or to the user once a record is whole */
    FROM_SERVER,
};

struct script {
    struct process reader; /* the client that brings the records */
    struct process server;
    int records; /* -1 after their end */
    struct script_record record;
    size_t filled;  /* bytes of `record`, with its head */
    size_t written; /* bytes of its contents */
    int status;
    struct tail tail;
};

/* There is one, which is static so that an exit handler finds it. */
static struct script only;

static void open_pair(int ends[2])
{
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        report_errno("create", "a socket pair");
}

/* Starts a client that joins the socket `line` to the guest's pipe. */
static struct process join(struct switchboard *switchboard, unsigned pipe, int line)
{
    struct process client = process_new("/proc/self/exe", "ephor");
    int session[2];

    open_pair(session);
    switchboard_adopt(switchboard, session[0]);
    g_strv_builder_add_many(client.command, "remote",
                            g_strdup_printf(TARGET_DESCRIPTOR_PREFIX "%d", STDERR_FILENO + 1),
                            "pipe", ONE_GUEST_NAME, g_strdup_printf("%u", pipe), NULL);
    process_start_helper(&client, (const int[]){line, line, -1, session[1]}, STDERR_FILENO + 2);
    close(session[1]);
    return client;
}

static void explain_time_out(void)
{
    if (only.status == NO_STATUS && signals_have_timed_out())
        tail_print(&only.tail);
}

struct script *script_start(const struct options *options, struct switchboard *switchboard)
{
    struct script *script = &only;
    int ends[2];

    script->status = NO_STATUS;
    script->server.output = -1;
    atexit(explain_time_out);
    open_pair(ends);
    script->reader = join(switchboard, SCRIPT_RECORD_PIPE, ends[1]);
    script->records = ends[0];
    close(ends[1]);
    /* Both ends stay open here, so the server has no good reason to end. */
    if (options->share) {
        open_pair(ends);
        script->server = share_start(options->share, ends[0]);
        join(switchboard, SCRIPT_SHARE_PIPE, ends[1]);
    }
    return script;
}

static size_t missing_bytes(const struct script *script)
{
    if (script->filled < SCRIPT_RECORD_HEAD)
        return SCRIPT_RECORD_HEAD - script->filled;
    return SCRIPT_RECORD_HEAD + script->record.size - script->filled;
}

void script_ask(const struct script *script, struct pollfd polls[SCRIPT_POLLS])
{
    polls[RECORDS] = (struct pollfd){script ? script->records : -1, POLLIN, 0};
    polls[FROM_SERVER] = (struct pollfd){script ? script->server.output : -1, POLLIN, 0};
    if (script && missing_bytes(script) == 0)
        polls[RECORDS] = (struct pollfd){script->record.kind, POLLOUT, 0};
}

static void give_up(struct script *script, const struct process *culprit, enum status status,
                    const char *reason)
{
    if (culprit)
        process_print_log(culprit);
    else
        tail_print(&script->tail);
    report("%s", reason);
    script->status = status;
}

static bool is_sound(const struct script_record *record)
{
    if (record->kind == SCRIPT_STATUS)
        return record->size == 1;
    return record->kind <= SCRIPT_ERRORS && record->size > 0 && record->size <= SCRIPT_RECORD_SIZE;
}

static void read_record(struct script *script)
{
    ssize_t count =
        read(script->records, (uint8_t *)&script->record + script->filled, missing_bytes(script));

    if (count < 0 && errno == EINTR)
        return;
    if (count <= 0) {
        script->records = -1;
        if (!process_wait(&script->reader))
            give_up(script, &script->reader, STATUS_CRASHED, "the guest's output was cut off");
        return;
    }
    script->filled += count;
    if (script->filled == SCRIPT_RECORD_HEAD && !is_sound(&script->record))
        give_up(script, NULL, STATUS_CRASHED, "the guest has sent nonsense in place of output");
    else if (missing_bytes(script) == 0 && script->record.kind == SCRIPT_STATUS)
        script->status = script->record.bytes[0];
}

static void write_record(struct script *script)
{
    const struct script_record *record = &script->record;
    ssize_t count =
        write(record->kind, record->bytes + script->written, record->size - script->written);

    if (count < 0 && errno == EPIPE)
        signals_end_by_broken_pipe();
    if (count < 0 && errno != EINTR && errno != EAGAIN)
        report_errno("write", "the command's output");
    script->written += MAX(count, 0);
    if (script->written == record->size)
        script->filled = script->written = 0;
}

void script_serve(struct script *script, const struct pollfd polls[SCRIPT_POLLS])
{
    if (polls[RECORDS].revents && missing_bytes(script) > 0)
        read_record(script);
    else if (polls[RECORDS].revents)
        write_record(script);
    if (!polls[FROM_SERVER].revents || script_is_over(script))
        return;
    process_read_log(&script->server);
    if (script->server.output < 0)
        give_up(script, &script->server, STATUS_NOT_RUN, "the file server of --share has stopped");
}

void script_note_console(struct script *script, const char *bytes, size_t size)
{
    tail_add(&script->tail, bytes, size);
}

bool script_is_over(const struct script *script)
{
    return script->status != NO_STATUS;
}

bool script_guest_has_stopped(const struct script *script)
{
    return script->records < 0;
}

/* The log tells of a panic, since pvpanic is a driver that a kernel may lack, or load too late. */
int script_finish(struct script *script)
{
    const char *failure = tail_find(&script->tail, SCRIPT_FAILURE_MARK);

    if (script_is_over(script))
        return script->status;
    if (tail_find(&script->tail, "Kernel panic - not syncing"))
        give_up(script, NULL, STATUS_PANIC, "the guest's kernel has panicked");
    else if (failure)
        give_up(script, NULL, STATUS_NOT_RUN,
                g_strconcat("the guest cannot run the command: ", failure, NULL));
    else
        give_up(script, NULL, STATUS_CRASHED,
                "the guest has crashed or stopped before its command ended");
    return script->status;
}
