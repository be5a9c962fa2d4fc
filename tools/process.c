/* Starts, watches and stops other programs. */
#include "tools/process.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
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

/* Debian leaves this folder out of a user's PATH, but keeps sfdisk in it. */
#define ADMIN_FOLDER "/usr/sbin"

static pid_t running;

struct process process_new(const char *program, const char *package)
{
    struct process process = {
        .program = program,
        .package = package,
        .command = g_strv_builder_new(),
        .environment = g_get_environ(),
    };

    g_strv_builder_add(process.command, program);
    return process;
}

void process_set_variable(struct process *process, const char *name, const char *value)
{
    process->environment = g_environ_setenv(process->environment, name, value, TRUE);
}

const char *process_share(int descriptor)
{
    fcntl(descriptor, F_SETFD, 0);
    return g_strdup_printf("/proc/self/fd/%d", descriptor);
}

const char *process_find(const char *program)
{
    const char *path = g_find_program_in_path(program);

    if (!path)
        path = g_find_program_in_path(g_build_filename(ADMIN_FOLDER, program, NULL));
    if (!path || g_path_is_absolute(path))
        return path;
    return g_build_filename(g_get_current_dir(), path, NULL);
}

/* Runs in the child, before it becomes the program. */
static void tie_to_parent(void *parent)
{
    /* The kernel then ends the child even if this command gets SIGKILL. */
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != *(pid_t *)parent)
        _exit(EXIT_FAILURE);
    setsid();
}

static void kill_running(void)
{
    if (!running)
        return;
    /* The child may not have made its process group yet, so kill both it and the group. */
    kill(running, SIGKILL);
    kill(-running, SIGKILL);
    while (waitpid(running, NULL, 0) < 0 && errno == EINTR)
        continue;
    running = 0;
}

/* Starts the program at `path`. Descriptors that process_share() has named stay open in it. */
static void spawn(struct process *process, const char *path, int input, int output)
{
    const GSpawnFlags how =
        G_SPAWN_FILE_AND_ARGV_ZERO | G_SPAWN_LEAVE_DESCRIPTORS_OPEN | G_SPAWN_DO_NOT_REAP_CHILD;
    GStrvBuilder *words = g_strv_builder_new();
    pid_t parent = getpid();
    GError *error = NULL;

    g_strv_builder_add(words, path);
    g_strv_builder_addv(words, (const char **)g_strv_builder_end(process->command));
    if (!g_spawn_async_with_fds(process->folder, g_strv_builder_end(words), process->environment,
                                how, tie_to_parent, &parent, &process->id, input, output, output,
                                &error))
        report_fatal("cannot start %s: %s", path, error->message);
}

void process_start(struct process *process)
{
    const char *path = process_find(process->program);
    int input = process->input ? file_anonymous(blob_of_text(process->input))
                               : open("/dev/null", O_RDONLY | O_CLOEXEC);
    int ends[2];

    if (!path)
        report_fatal("cannot find the program %s: install the package %s", process->program,
                     process->package);
    signals_check();
    if (pipe2(ends, O_CLOEXEC) != 0)
        report_errno("start", path);
    spawn(process, path, input, ends[1]);
    close(input);
    close(ends[1]);
    process->output = ends[0];
    running = process->id;
    /*
     * Exit handlers run in reverse. Registering this one anew for each process stops that process
     * before the workspace or any other file that it uses is removed.
     */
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

    /* If the system does not tell a child's CPU time, the wall clock stands in. */
    if (clock_getcpuclockid(process->id, &clock) != 0 || clock_gettime(clock, &time) != 0)
        clock_gettime(CLOCK_MONOTONIC, &time);
    return (time.tv_sec * NS_PER_SECOND + time.tv_nsec) / NS_PER_MS;
}

void process_finish(struct process *process)
{
    process_start(process);
    if (!process_wait(process)) {
        process_print_log(process);
        report_fatal("%s failed", process->program);
    }
}

void process_run(struct process *tool)
{
    tool->folder = workspace_folder();
    process_finish(tool);
}
