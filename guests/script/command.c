/* Runs the user's command, and passes its output on. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "guests/script/init.h"

#define STREAMS       2
#define SIGNAL_STATUS 128 /* plus the signal's number, as in a shell */

static void send_record(int pipe, const struct script_record *record)
{
    const uint8_t *next = (const uint8_t *)record;
    const uint8_t *end = record->bytes + record->size;

    while (next < end) {
        ssize_t count = write(pipe, next, end - next);

        if (count < 0 && errno != EINTR)
            fail("cannot write to the host: %m");
        next += count > 0 ? count : 0;
    }
}

void command_send_status(int pipe, uint8_t status)
{
    send_record(pipe, &(struct script_record){SCRIPT_STATUS, sizeof(status), {status}});
}

/* Returns how many bytes it has passed on. At the stream's end it stops polling that. */
static int pass_on(int pipe, struct pollfd streams[STREAMS], unsigned index)
{
    static struct script_record record;
    ssize_t count = read(streams[index].fd, record.bytes, sizeof(record.bytes));

    if (count <= 0) {
        streams[index].fd = -1;
        return 0;
    }
    record.kind = (uint16_t)(SCRIPT_OUTPUT + index);
    record.size = (uint16_t)count;
    send_record(pipe, &record);
    return record.size;
}

/* A process in the background may go on writing for ever, so take only what is there now. */
static void pass_rest_on(int pipe, struct pollfd streams[STREAMS], unsigned index)
{
    int left = 0;

    ioctl(streams[index].fd, FIONREAD, &left);
    while (left > 0 && streams[index].fd >= 0)
        left -= pass_on(pipe, streams, index);
}

static NORETURN void become_command(int output, int errors, const sigset_t *usual_mask)
{
    const char *command = prepare_read(SCRIPT_COMMAND);

    setsid();
    sigprocmask(SIG_SETMASK, usual_mask, NULL);
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    dup2(output, STDOUT_FILENO);
    dup2(access(SCRIPT_ONE_OUTPUT, F_OK) == 0 ? output : errors, STDERR_FILENO);
    execl("/bin/sh", "sh", "-c", "--", command, NULL);
    fail("cannot run /bin/sh: %m");
}

static pid_t start(struct pollfd streams[STREAMS], const sigset_t *usual_mask)
{
    int output[2];
    int errors[2];
    pid_t child;

    if (pipe2(output, O_CLOEXEC) != 0 || pipe2(errors, O_CLOEXEC) != 0 || (child = fork()) < 0)
        fail("cannot start the command: %m");
    if (child == 0)
        become_command(output[1], errors[1], usual_mask);
    close(output[1]);
    close(errors[1]);
    streams[0] = (struct pollfd){output[0], POLLIN, 0};
    streams[1] = (struct pollfd){errors[0], POLLIN, 0};
    return child;
}

/* The first process must also collect every orphan. */
static bool has_ended(pid_t child, int *status)
{
    pid_t ended;

    do
        ended = waitpid(-1, status, WNOHANG);
    while (ended > 0 && ended != child);
    return ended == child;
}

/* The signal only has to end ppoll(). */
static void ignore(int number)
{
    (void)number;
}

uint8_t command_run(int pipe)
{
    const struct sched_param first = {.sched_priority = 1};
    struct pollfd streams[STREAMS];
    sigset_t children;
    sigset_t usual;
    pid_t child;
    int status;

    /* Run ahead of the command, so that its last words leave before it makes the kernel panic. */
    sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK, &first);
    signal(SIGCHLD, ignore);
    sigemptyset(&children);
    sigaddset(&children, SIGCHLD);
    sigprocmask(SIG_BLOCK, &children, &usual);
    child = start(streams, &usual);
    while (!has_ended(child, &status)) {
        int ready = ppoll(streams, STREAMS, NULL, &usual);

        for (unsigned i = 0; ready > 0 && i < STREAMS; i++) {
            if (streams[i].revents)
                pass_on(pipe, streams, i);
        }
    }
    for (unsigned i = 0; i < STREAMS; i++)
        pass_rest_on(pipe, streams, i);
    return (uint8_t)(WIFEXITED(status) ? WEXITSTATUS(status) : SIGNAL_STATUS + WTERMSIG(status));
}
