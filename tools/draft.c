/* Writes a file under another name, and renames it when it is whole. */
#include "tools/draft.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/report.h"

static const char *draft_name; /* of the one that is being written */

static void remove_draft(void)
{
    if (draft_name)
        unlink(draft_name);
}

/*
 * This command holds only a reader's lock, which needs no right to write to the file. That keeps
 * writers out, but not machines that read the file, so ask for those separately.
 */
static void require_unused(int old, const char *path)
{
    struct flock other = {.l_type = F_WRLCK, .l_whence = SEEK_SET};

    if (fcntl(old, F_OFD_GETLK, &other) == 0 && other.l_type != F_UNLCK)
        report_fatal("%s " FILE_IN_USE, path);
}

int draft_hold_old(const char *path)
{
    struct stat status;
    int old;

    if (stat(path, &status) != 0) {
        if (errno != ENOENT)
            report_errno("write", path);
        return -1;
    }
    if (!S_ISREG(status.st_mode))
        report_fatal("cannot write %s: it exists and is not a regular file", path);
    old = file_open_locked(path, false);
    require_unused(old, path);
    return old;
}

/* Unlike realpath(), it also follows a link to a file that does not exist yet. */
static const char *follow_links(const char *path)
{
    const char *link;

    while ((link = g_file_read_link(path, NULL)))
        path = file_beside(path, link);
    return path;
}

/*
 * Copies the old file's owners and mode. If the group cannot be kept, its rights are dropped, so
 * that they do not pass to another group. FAT refuses most modes with EPERM, which is harmless.
 */
static void take_rights(const struct draft *draft)
{
    struct stat old;

    if (fstat(draft->old, &old) != 0)
        report_errno("read", draft->path);
    if (fchown(draft->descriptor, old.st_uid, old.st_gid) != 0 &&
        fchown(draft->descriptor, (uid_t)-1, old.st_gid) != 0)
        old.st_mode &= ~S_IRWXG;
    if (draft->is_private)
        old.st_mode &= S_IRWXU;
    if (fchmod(draft->descriptor, old.st_mode & ACCESSPERMS) != 0 && errno != EPERM)
        report_errno("write", draft->path);
}

static struct draft begin(const char *path, bool is_private)
{
    static bool has_handler;
    struct draft draft = {.path = path, .old = draft_hold_old(path), .is_private = is_private};
    const char *name;
    mode_t mode;

    draft.target = follow_links(path);
    name = file_beside(draft.target, g_strdup_printf(".ephor-%d.new", getpid()));
    mode = draft.old < 0 && !is_private ? DEFFILEMODE : S_IRUSR | S_IWUSR;
    /* Not even SIGKILL leaves a file without a name behind. FAT and NFS have no such files. */
    draft.descriptor = open(g_path_get_dirname(name), O_RDWR | O_TMPFILE | O_CLOEXEC, mode);
    draft.is_nameless = draft.descriptor >= 0;
    if (!draft.is_nameless)
        draft.descriptor = open(name, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    if (draft.descriptor < 0)
        report_errno("write", path);
    draft_name = name;
    if (!has_handler)
        atexit(remove_draft);
    has_handler = true;
    return draft;
}

static const char *path_of(const struct draft *draft)
{
    return g_strdup_printf("/proc/self/fd/%d", draft->descriptor);
}

struct draft draft_begin(const char *path)
{
    return begin(path, false);
}

struct draft draft_begin_private(const char *path)
{
    static bool has_warned;
    struct draft draft = begin(path, true);

    if (!has_warned && !file_is_private(path_of(&draft))) {
        report("warning: the file system of %s lets other users read it", path);
        has_warned = true;
    }
    return draft;
}

void draft_write(const struct draft *draft, uint64_t offset, struct blob contents)
{
    if (lseek(draft->descriptor, (off_t)offset, SEEK_SET) < 0 ||
        !file_write_all(draft->descriptor, contents))
        report_errno("write", draft->path);
}

void draft_resize(const struct draft *draft, uint64_t size)
{
    if (ftruncate(draft->descriptor, (off_t)size) != 0)
        report_errno("write", draft->path);
}

/*
 * Copying the disks takes long. Meanwhile another program may have replaced or opened the old file
 * that the caller found dispensable.
 */
static void require_same_old(const struct draft *draft)
{
    if (draft->old < 0 ? file_identify(draft->target).exists
                       : !file_has_name(draft->old, draft->target))
        draft_refuse(draft->path, "another program has written it meanwhile");
    if (draft->old >= 0)
        require_unused(draft->old, draft->path);
}

void draft_commit(const struct draft *draft)
{
    if (draft->old >= 0)
        take_rights(draft);
    if (draft->is_nameless &&
        linkat(AT_FDCWD, path_of(draft), AT_FDCWD, draft_name, AT_SYMLINK_FOLLOW) != 0)
        report_errno("write", draft->path);
    if (fsync(draft->descriptor) != 0 || close(draft->descriptor) != 0)
        report_errno("write", draft->path);
    require_same_old(draft);
    if (rename(draft_name, draft->target) != 0)
        report_errno("write", draft->path);
    draft_name = NULL;
    file_sync_name(draft->target);
    if (draft->old >= 0)
        close(draft->old);
}

void draft_refuse(const char *path, const char *reason)
{
    report_fatal("cannot replace %s: %s. Move or remove it first", path, reason);
}
