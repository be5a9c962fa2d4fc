/* Joins a command's streams to standard input and output. */
#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "tools/plain.h"
#include "tools/remote/remote.h"
#include "tools/report.h"
#include "tools/signals.h"
#include "tools/terminal.h"

enum source {
    FROM_MACHINE,
    FROM_USER,
    TO_USER,
    SOURCES,
};

struct user {
    struct remote *remote;
    enum input_kind input;
    bool is_raw;
    bool wants_plain; /* the shell's editing is taken out of output that goes to no terminal */
    struct plain plain;
};

/* A reader that is slow holds this up, and so gives the machine no credit. */
static void write_all(const char *bytes, size_t size)
{
    while (size > 0) {
        struct pollfd request = {STDOUT_FILENO, POLLOUT, 0};
        ssize_t count = write(STDOUT_FILENO, bytes, size);

        signals_check();
        if (count < 0 && errno == EAGAIN)
            poll(&request, 1, -1);
        else if (count < 0 && errno == EINTR)
            exit(REMOTE_CANCELLED);
        else if (count < 0)
            report_errno("write", "to standard output");
        bytes += MAX(count, 0);
        size -= MAX(count, 0);
    }
}

/* The terminal is taken only for a command that reads keys, so that Ctrl-C ends any other. */
static void follow_command(struct user *user)
{
    if (user->is_raw || user->input != INPUT_TERMINAL || !remote_takes_input(user->remote))
        return;
    terminal_make_raw();
    user->is_raw = true;
}

static void show(void *context, const uint8_t *bytes, size_t size)
{
    char filtered[PROTOCOL_MAX_PAYLOAD + PLAIN_SEQUENCE_MAX];
    struct user *user = context;

    follow_command(user);
    if (user->wants_plain)
        write_all(filtered, plain_filter(&user->plain, filtered, (const char *)bytes, size));
    else
        write_all((const char *)bytes, size);
}

static void pass_input(struct user *user)
{
    char bytes[PROTOCOL_MAX_PAYLOAD];
    ssize_t count = read(STDIN_FILENO, bytes, remote_room(user->remote));

    if (count > 0 && user->is_raw && memchr(bytes, TERMINAL_QUIT_KEY, count)) {
        terminal_restore();
        fputc('\n', stderr);
        exit(REMOTE_CANCELLED);
    }
    if (count > 0) {
        remote_send(user->remote, bytes, count);
    } else if (count == 0 || (errno != EINTR && errno != EAGAIN)) {
        user->input = INPUT_NONE;
        remote_end_input(user->remote);
    }
}

enum remote_status interact(const char *target, char **words)
{
    struct user user = {
        .remote = remote_connect(target),
        .input = terminal_input_kind(),
        .wants_plain = !words[0] && !isatty(STDOUT_FILENO),
    };
    struct pollfd polls[SOURCES] = {
        [FROM_USER] = {-1, POLLIN, 0}, [TO_USER] = {STDOUT_FILENO, 0, 0}};
    char rest[PLAIN_SEQUENCE_MAX];

    remote_begin(user.remote, (const char *const *)words, show, &user);
    while (remote_step(user.remote, polls, SOURCES)) {
        follow_command(&user);
        /* A command that is silent must not keep its session once its reader has gone. */
        if (polls[TO_USER].revents)
            signals_end_by_broken_pipe();
        if (polls[FROM_USER].revents)
            pass_input(&user);
        polls[FROM_USER].fd =
            user.input != INPUT_NONE && remote_room(user.remote) ? STDIN_FILENO : -1;
    }
    write_all(rest, plain_flush(&user.plain, rest));
    terminal_restore();
    return remote_outcome(user.remote);
}
