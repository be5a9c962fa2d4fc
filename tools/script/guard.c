/* Judges the file server's system calls. */
#include "tools/script/guard.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/openat2.h>
#include <signal.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "lib/script_layout.h"
#include "tools/referee.h"
#include "tools/report.h"
#include "tools/script/links.h"

#define NONE (-1)

/* A call that changes a file, and which of its arguments hold what. */
struct change {
    int call;
    int descriptor; /* of the file if there is no path, or else of the folder where that starts */
    int path;
    int open_flags;
    int at_flags;
    bool stops_at_link;
};

static const struct change changes[] = {
    {SCMP_SYS(open), NONE, 0, 1, NONE, false},        {SCMP_SYS(openat), 0, 1, 2, NONE, false},
    {SCMP_SYS(truncate), NONE, 0, NONE, NONE, false}, {SCMP_SYS(chmod), NONE, 0, NONE, NONE, false},
    {SCMP_SYS(fchmod), 0, NONE, NONE, NONE, false},   {SCMP_SYS(fchmodat), 0, 1, NONE, NONE, false},
    {SCMP_SYS(chown), NONE, 0, NONE, NONE, false},    {SCMP_SYS(lchown), NONE, 0, NONE, NONE, true},
    {SCMP_SYS(fchown), 0, NONE, NONE, NONE, false},   {SCMP_SYS(fchownat), 0, 1, NONE, 4, false},
    {SCMP_SYS(utimes), NONE, 0, NONE, NONE, false},   {SCMP_SYS(utimensat), 0, 1, NONE, 3, false},
};

struct launch {
    struct process *server;
    const int *descriptors;
    unsigned count;
    GAsyncQueue *done;
};

/* These belong to the referee's thread. */
static uint32_t bubblewrap_id;
static bool has_server_started;

/* Returns the errno for the server. `path` comes from the guest. */
static int refuse(const char *path, const char *reason)
{
    static bool has_reported;

    if (!has_reported)
        report("refused a change to %s: %s. Further ones will not be reported",
               g_strescape(path, NULL), reason);
    has_reported = true;
    return EACCES;
}

static int refuse_unseen(void)
{
    return refuse("a file", "this host does not let the command see which it is");
}

/* Finds a file as the server would. Returns a descriptor with O_PATH, or a negative errno. */
static int look_up(int root, const char *path, bool stops_at_link)
{
    g_autofree char *whole = g_strconcat(*path == '/' ? "" : SCRIPT_SHARE "/", path, NULL);
    struct open_how how = {.flags = O_PATH | O_CLOEXEC | (stops_at_link ? O_NOFOLLOW : 0),
                           .resolve = RESOLVE_IN_ROOT};
    long file;

    /* Any rename on the host disturbs a look-up with "..". */
    do
        file = syscall(SYS_openat2, root, whole, &how, sizeof(how));
    while (file < 0 && errno == EAGAIN);
    return file < 0 ? -errno : (int)file;
}

static int judge_links(int root, const char *path, const struct stat *file)
{
    int folder = look_up(root, SCRIPT_SHARE, false);
    bool is_inside;

    if (folder < 0)
        return -folder;
    is_inside = S_ISDIR(file->st_mode) || links_are_inside(folder, file);
    close(folder);
    return is_inside ? 0 : refuse(path, "it has a hard link outside the shared folder");
}

static int judge_path(int root, const char *path, bool stops_at_link)
{
    int file = look_up(root, path, stops_at_link);
    struct stat status;
    int error;

    if (file < 0)
        return file == -ENOENT ? 0 : -file;
    error = fstat(file, &status) == 0 ? 0 : errno;
    close(file);
    return error || status.st_nlink == 1 ? error : judge_links(root, path, &status);
}

/* A file with one link may be outside here: the server can have deleted the name that it opened. */
static int judge_descriptor(int root, uint32_t server, int descriptor)
{
    g_autofree char *link = g_strdup_printf("/proc/%u/fd/%d", server, descriptor);
    struct stat access;
    struct stat status;

    if (lstat(link, &access) != 0 || stat(link, &status) != 0)
        return errno;
    /* If it is open for writing, it was judged then. */
    return access.st_mode & S_IWUSR ? 0 : judge_links(root, "an open file", &status);
}

static int judge_change(int root, const struct seccomp_notif *call, const struct change *change)
{
    const __u64 *arguments = call->data.args;
    int descriptor = change->descriptor == NONE ? AT_FDCWD : (int)arguments[change->descriptor];
    bool stops_at_link =
        change->stops_at_link ||
        (change->at_flags != NONE && arguments[change->at_flags] & AT_SYMLINK_NOFOLLOW);
    char path[PATH_MAX];
    size_t size;

    if (change->path == NONE || !arguments[change->path])
        return judge_descriptor(root, call->pid, descriptor);
    if (descriptor != AT_FDCWD)
        return ENOSYS;
    size = referee_read(call, change->path, path, sizeof(path));
    if (size == 0)
        return refuse_unseen();
    return memchr(path, '\0', size) ? judge_path(root, path, stops_at_link) : ENAMETOOLONG;
}

static int judge_server(const struct seccomp_notif *call)
{
    g_autofree char *root_path = g_strdup_printf("/proc/%u/root", call->pid);
    int root = open(root_path, O_PATH | O_CLOEXEC);
    int error = ENOSYS;

    if (root < 0)
        return refuse_unseen();
    for (size_t i = 0; i < ARRAY_SIZE(changes); i++) {
        if (changes[i].call == call->data.nr)
            error = judge_change(root, call, &changes[i]);
    }
    close(root);
    return error;
}

/* bubblewrap has the filter too, and may do as it likes until a child of it becomes the server. */
static int judge(const struct seccomp_notif *call)
{
    if (has_server_started)
        return judge_server(call);
    if (call->data.nr == SCMP_SYS(execve) && !bubblewrap_id)
        bubblewrap_id = call->pid;
    else if (call->data.nr == SCMP_SYS(execve))
        has_server_started = call->pid != bubblewrap_id;
    return 0;
}

static int watch(scmp_filter_ctx filter, const struct change *change)
{
    static const unsigned ways_to_write[] = {O_WRONLY, O_RDWR, O_TRUNC};
    int error = 0;

    if (change->open_flags == NONE)
        return seccomp_rule_add(filter, SCMP_ACT_NOTIFY, change->call, 0);
    for (size_t i = 0; i < ARRAY_SIZE(ways_to_write) && !error; i++)
        error = seccomp_rule_add(
            filter, SCMP_ACT_NOTIFY, change->call, 1,
            SCMP_CMP(change->open_flags, SCMP_CMP_MASKED_EQ, ways_to_write[i], ways_to_write[i]));
    return error;
}

static void load_filter(void)
{
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
    int error = seccomp_rule_add(filter, SCMP_ACT_NOTIFY, SCMP_SYS(execve), 0);

    for (size_t i = 0; i < ARRAY_SIZE(changes) && !error; i++)
        error = watch(filter, &changes[i]);
    if (error || !referee_start(filter, judge))
        report_fatal(
            "cannot guard the shared folder, as this host's kernel refuses a seccomp filter");
    seccomp_release(filter);
}

/* It has a thread so that nothing else gets the filter. That stays, or the server would be killed.
 */
static void *launch_server(void *data)
{
    struct launch *launch = data;
    sigset_t all;

    load_filter();
    process_start_helper(launch->server, launch->descriptors, launch->count);
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, NULL);
    g_async_queue_push(launch->done, launch);
    for (;;)
        pause();
    return NULL;
}

void guard_start_server(struct process *server, const int *descriptors, unsigned count)
{
    struct launch launch = {server, descriptors, count, g_async_queue_new()};

    g_thread_new("launch", launch_server, &launch);
    g_async_queue_pop(launch.done);
}
