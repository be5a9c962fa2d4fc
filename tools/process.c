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

static GSList *running; /* the ids of the processes that have not been waited for */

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

const char *process_require(const char *program, const char *package)
{
    const char *path = process_find(program);

    if (!path)
        report_fatal("cannot find the program %s: install the package %s", program, package);
    return path;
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
    for (; running; running = running->next) {
        pid_t id = GPOINTER_TO_INT(running->data);

        /* The child may not have made its process group yet, so kill both it and the group. */
        kill(id, SIGKILL);
        kill(-id, SIGKILL);
        while (waitpid(id, NULL, 0) < 0 && errno == EINTR)
            continue;
    }
}

/* As process_start_helper(), but a standard output of -1 goes to `output` too. */
static void spawn(struct process *process, GSpawnFlags how, const int *descriptors, unsigned count)
{
    const unsigned standard = STDERR_FILENO + 1;
    const char *path = process_require(process->program, process->package);
    GStrvBuilder *words = g_strv_builder_new();
    int *numbers = g_new(int, count);
    pid_t parent = getpid();
    GError *error = NULL;
    int ends[2];

    signals_check();
    if (pipe2(ends, O_CLOEXEC) != 0)
        report_errno("start", path);
    for (unsigned i = 0; i < count; i++)
        numbers[i] = (int)i;
    g_strv_builder_add(words, path);
    g_strv_builder_addv(words, (const char **)g_strv_builder_end(process->command));
    if (!g_spawn_async_with_pipes_and_fds(
            process->folder, (const char **)g_strv_builder_end(words),
            (const char **)process->environment,
            how | G_SPAWN_FILE_AND_ARGV_ZERO | G_SPAWN_DO_NOT_REAP_CHILD, tie_to_parent, &parent,
            descriptors[STDIN_FILENO],
            descriptors[STDOUT_FILENO] < 0 ? ends[1] : descriptors[STDOUT_FILENO], ends[1],
            descriptors + standard, numbers + standard, count - standard, &process->id, NULL, NULL,
            NULL, &error))
        report_fatal("cannot start %s: %s", path, error->message);
    close(ends[1]);
    process->output = ends[0];
    running = g_slist_prepend(running, GINT_TO_POINTER(process->id));
    /*
     * Exit handlers run in reverse. Registering this one anew for each process stops that process
     * before the workspace or any other file that it uses is removed.
     */
    atexit(kill_running);
}

/* Descriptors that process_share() has named stay open in the program. */
void process_start(struct process *process)
{
    int input = process->input ? file_anonymous(blob_of_text(process->input))
                               : open("/dev/null", O_RDONLY | O_CLOEXEC);
    const int descriptors[] = {input, -1, -1};

    spawn(process, G_SPAWN_LEAVE_DESCRIPTORS_OPEN, descriptors, ARRAY_SIZE(descriptors));
    close(input);
}

void process_start_helper(struct process *process, const int *descriptors, unsigned count)
{
    spawn(process, G_SPAWN_DEFAULT, descriptors, count);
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
    running = g_slist_remove(running, GINT_TO_POINTER(process->id));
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
