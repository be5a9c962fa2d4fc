/* Confines the file server. */
#include "tools/script/share.h"

#include <errno.h>
#include <fcntl.h>
#include <seccomp.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/script_layout.h"
#include "tools/distribution.h"
#include "tools/files.h"
#include "tools/report.h"
#include "tools/script/guard.h"
#include "tools/script/programs.h"

/* Linux has added these since 6.6, so libseccomp may not know their names. */
#define CALL_FCHMODAT2     452
#define CALL_SETXATTRAT    463
#define CALL_REMOVEXATTRAT 466
#define CALL_FILE_SETATTR  469

/* The descriptors that bubblewrap gets. */
enum descriptor {
    FILTER = STDERR_FILENO + 1,
    USERS,
    NOTHING,
    DESCRIPTORS,
};

static int refuse_special_modes(scmp_filter_ctx filter)
{
    static const struct {
        int call;
        unsigned mode_argument;
    } calls[] = {
        {SCMP_SYS(chmod), 1}, {SCMP_SYS(fchmod), 1}, {SCMP_SYS(fchmodat), 2},
        {SCMP_SYS(open), 2},  {SCMP_SYS(openat), 3},
    };
    int error = 0;

    for (size_t i = 0; i < ARRAY_SIZE(calls) && !error; i++) {
        for (mode_t bit = S_ISGID; bit <= S_ISUID && !error; bit <<= 1)
            error =
                seccomp_rule_add(filter, SCMP_ACT_ERRNO(EPERM), calls[i].call, 1,
                                 SCMP_CMP(calls[i].mode_argument, SCMP_CMP_MASKED_EQ, bit, bit));
    }
    return error;
}

/* SFTP has no use for these. */
static int refuse_other_calls(scmp_filter_ctx filter)
{
    static const int calls[] = {
        /* Other ways to a special file, or out of the folder. */
        SCMP_SYS(mknod),
        SCMP_SYS(mknodat),
        SCMP_SYS(socket),
        SCMP_SYS(keyctl),
        SCMP_SYS(unshare),
        /* Ways to change a file that the guard does not watch. */
        SCMP_SYS(creat),
        SCMP_SYS(openat2),
        SCMP_SYS(io_uring_setup),
        SCMP_SYS(ioctl),
        SCMP_SYS(utime),
        SCMP_SYS(futimesat),
        CALL_FCHMODAT2,
        CALL_FILE_SETATTR,
        SCMP_SYS(setxattr),
        SCMP_SYS(lsetxattr),
        SCMP_SYS(fsetxattr),
        CALL_SETXATTRAT,
        SCMP_SYS(removexattr),
        SCMP_SYS(lremovexattr),
        SCMP_SYS(fremovexattr),
        CALL_REMOVEXATTRAT,
        /* Ways to make a path mean another file than the guard has seen. */
        SCMP_SYS(chdir),
        SCMP_SYS(fchdir),
        SCMP_SYS(clone),
        SCMP_SYS(clone3),
        SCMP_SYS(fork),
        SCMP_SYS(vfork),
        SCMP_SYS(io_setup),
    };
    int error = 0;

    for (size_t i = 0; i < ARRAY_SIZE(calls) && !error; i++)
        error = seccomp_rule_add(filter, SCMP_ACT_ERRNO(ENOSYS), calls[i], 0);
    return error;
}

static int make_filter(void)
{
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
    int file = file_anonymous(blob_of_text(""));

    if (!filter || refuse_special_modes(filter) != 0 || refuse_other_calls(filter) != 0 ||
        seccomp_export_bpf(filter, file) != 0 || lseek(file, 0, SEEK_SET) != 0)
        report_fatal("cannot make the file server's seccomp filter");
    seccomp_release(filter);
    return file;
}

static const char *number(enum descriptor descriptor)
{
    return g_strdup_printf("%d", descriptor);
}

static void add_files(GStrvBuilder *command, const char *folder, const char *program)
{
    g_strv_builder_add_many(command, "--ro-bind", program, program, NULL);
    for (char **library = programs_libraries(program, "-h"); *library; library++)
        g_strv_builder_add_many(command, "--ro-bind", *library, *library, NULL);
    /*
     * The server will not start without its user's name and a /dev/null. That is a plain file with
     * one page of room: if root served the real one, the client could change its mode.
     */
    g_strv_builder_add_many(command, "--file", number(USERS), "/etc/passwd", "--size", "4096",
                            "--tmpfs", "/dev", "--file", number(NOTHING), "/dev/null", NULL);
    g_strv_builder_add_many(command, "--bind", folder, SCRIPT_SHARE, "--remount-ro", "/", "--chdir",
                            SCRIPT_SHARE, NULL);
}

struct process share_start(const char *folder, int line)
{
    struct process server = process_new("bwrap", "bubblewrap");
    const char *program = distribution_sftp_server();
    const int descriptors[DESCRIPTORS] = {
        [STDIN_FILENO] = line,
        [STDOUT_FILENO] = line,
        [FILTER] = make_filter(),
        [USERS] = file_anonymous(blob_of_text("root:x:0:0::" SCRIPT_SHARE ":/\n")),
        [NOTHING] = file_anonymous(blob_of_text("")),
    };

    file_require(program, "openssh-sftp-server");
    /* The user appears as root, so that the guest's root owns the user's files. */
    g_strv_builder_add_many(server.command, "--unshare-all", "--unshare-user", "--uid", "0",
                            "--gid", "0", "--cap-drop", "ALL", "--clearenv", "--die-with-parent",
                            "--seccomp", number(FILTER), NULL);
    add_files(server.command, folder, program);
    g_strv_builder_add_many(server.command, program, "-e", NULL);
    /* If it waited to write, it would not read, and its client may be waiting to write too. */
    fcntl(line, F_SETFL, O_NONBLOCK);
    guard_start_server(&server, descriptors, DESCRIPTORS);
    return server;
}
