/* Starts, watches and stops other programs. */
#include "tools/process.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "tools/files.h"
#include "tools/report.h"
#include "tools/signals.h"
#include "tools/workspace.h"

/* Debian leaves it out of a user's PATH, but sfdisk is there. */
#define ADMIN_FOLDER "/usr/sbin"

static pid_t running;

const char *process_share(int descriptor)
{
    fcntl(descriptor, F_SETFD, 0);
    return pool_format("/proc/self/fd/%d", descriptor);
}

const char *process_find(const char *program)
{
    const char *search_path = getenv("PATH");
    char *folders = pool_format("%s:" ADMIN_FOLDER, search_path ? search_path : "/usr/bin:/bin");
    char resolved[PATH_MAX];

    for (char *folder = strsep(&folders, ":"); folder; folder = strsep(&folders, ":")) {
        const char *path;

        if (!realpath(folder, resolved))
            continue;
        path = pool_format("%s/%s", resolved, program);
        if (access(path, X_OK) == 0)
            return path;
    }
    return NULL;
}

static NORETURN void become(const struct process *process, const char *path, int input, int output,
                            pid_t parent)
{
    /* The kernel then cleans up even after SIGKILL. */
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != parent)
        _exit(EXIT_FAILURE);
    setsid();
    dup2(input, STDIN_FILENO);
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    for (size_t i = 0; i < process->environment.count; i++)
        putenv((char *)process->environment.items[i]);
    if (!process->folder || chdir(process->folder) == 0)
        execv(path, (char *const *)process->command.items);
    perror(path);
    _exit(EXIT_FAILURE);
}

static void kill_running(void)
{
    if (!running)
        return;
    /* Itself, in case it has no process group yet, and then any children of its own. */
    kill(running, SIGKILL);
    kill(-running, SIGKILL);
    while (waitpid(running, NULL, 0) < 0 && errno == EINTR)
        continue;
    running = 0;
}

void process_start(struct process *process)
{
    const char *path = process_find(process->command.items[0]);
    pid_t parent = getpid();
    int input = process->input ? file_anonymous(blob_of_text(process->input))
                               : open("/dev/null", O_RDONLY | O_CLOEXEC);
    int ends[2];

    if (!path)
        report_fatal("cannot find the program %s: install the package %s",
                     process->command.items[0], process->package);
    signals_check();
    if (pipe2(ends, O_CLOEXEC) != 0)
        report_errno("start", path);
    process->id = fork();
    if (process->id < 0)
        report_errno("start", path);
    if (process->id == 0)
        become(process, path, input, ends[1], parent);
    close(input);
    close(ends[1]);
    process->output = ends[0];
    running = process->id;
    /* Anew each time, so that it stops before whatever it uses is removed. */
    atexit(kill_running);
}

void process_read_log(struct process *process)
{
    char bytes[PROCESS_LOG_SIZE];
    ssize_t count = read(process->output, bytes, sizeof(bytes));
    size_t kept;

    if (count < 0 && errno == EINTR)
        return;
    if (count <= 0) {
        close(process->output);
        process->output = -1;
        return;
    }
    kept = min_u64(process->log_size, PROCESS_LOG_SIZE - count);
    memmove(process->log, process->log + process->log_size - kept, kept);
    memcpy(process->log + kept, bytes, count);
    process->log_size = kept + count;
}

void process_print_log(const struct process *process)
{
    for (size_t i = 0; i < process->log_size; i++) {
        unsigned char character = process->log[i];

        if (character >= ' ' || character == '\n')
            fputc(character, stderr);
    }
}

bool process_wait(struct process *process)
{
    int status = 0;

    while (process->output >= 0) {
        signals_check();
        process_read_log(process);
    }
    while (waitpid(process->id, &status, 0) < 0 && errno == EINTR)
        signals_check();
    running = 0;
    return WIFEXITED(status) && WEXITSTATUS(status) == 0;
}

uint64_t process_cpu_time(const struct process *process)
{
    struct timespec time;
    clockid_t clock;

    /* Where the system does not say, take it to have been running all along. */
    if (clock_getcpuclockid(process->id, &clock) != 0 || clock_gettime(clock, &time) != 0)
        clock_gettime(CLOCK_MONOTONIC, &time);
    return (time.tv_sec * NS_PER_SECOND + time.tv_nsec) / NS_PER_MS;
}

void process_finish(struct process *process)
{
    process_start(process);
    if (!process_wait(process)) {
        process_print_log(process);
        report_fatal("%s failed", process->command.items[0]);
    }
}

void process_run(const char *package, const struct words *command)
{
    struct process tool = {.command = *command, .package = package, .folder = workspace_folder()};

    process_finish(&tool);
}
