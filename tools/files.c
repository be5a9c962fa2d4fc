/* Reads, finds and compares files. */
#include "tools/files.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/zeros.h"
#include "tools/report.h"
#include "tools/signals.h"

struct blob blob_of_text(const char *text)
{
    return (struct blob){text, strlen(text)};
}

bool blob_equals(struct blob a, struct blob b)
{
    return a.size == b.size && memcmp(a.data, b.data, a.size) == 0;
}

bool blob_is_blank(struct blob contents)
{
    return zeros_only(contents.data, contents.size);
}

static const char *measure(int descriptor, uint64_t *size)
{
    struct stat status;

    if (fstat(descriptor, &status) != 0)
        return strerror(errno);
    if (!S_ISREG(status.st_mode))
        return S_ISDIR(status.st_mode) ? strerror(EISDIR) : "Not a regular file";
    *size = status.st_size;
    return NULL;
}

const char *file_try_open(const char *path, int *descriptor, uint64_t *size)
{
    const char *problem;

    /* Opening a named pipe would otherwise wait for a writer. */
    *descriptor = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    *size = 0;
    if (*descriptor < 0)
        return strerror(errno);
    problem = measure(*descriptor, size);
    if (problem)
        close(*descriptor);
    return problem;
}

int file_open_locked(const char *path, bool writing)
{
    /* QEMU takes this kind of lock too, so it and this command keep out of each other's way. */
    struct flock lock = {.l_type = writing ? F_WRLCK : F_RDLCK, .l_whence = SEEK_SET};
    int descriptor = open(path, (writing ? O_RDWR : O_RDONLY) | O_NONBLOCK | O_CLOEXEC);

    if (descriptor < 0)
        report_errno(writing ? "write" : "read", path);
    if (fcntl(descriptor, F_OFD_SETLK, &lock) != 0) {
        if (errno == EAGAIN || errno == EACCES)
            report_fatal("%s " FILE_IN_USE, path);
        report_errno("lock", path);
    }
    /* The file may have been replaced between open() and the lock. Writes would then be lost. */
    if (!file_has_name(descriptor, path))
        report_fatal("%s " FILE_IN_USE, path);
    return descriptor;
}

uint64_t file_size(int descriptor, const char *path)
{
    uint64_t size = 0;
    const char *problem = measure(descriptor, &size);

    if (problem)
        report_fatal("cannot read %s: %s", path, problem);
    return size;
}

bool file_is_blank(int descriptor, const char *path)
{
    uint64_t size = file_size(descriptor, path);
    char piece[PAGE_SIZE];

    for (uint64_t at = file_skip_hole(descriptor, 0, size); at < size;) {
        ssize_t count = pread(descriptor, piece, sizeof(piece), (off_t)at);

        signals_check();
        if (count < 0)
            report_errno("read", path);
        if (!blob_is_blank((struct blob){piece, count}))
            return false;
        at = file_skip_hole(descriptor, at + sizeof(piece), size);
    }
    return true;
}

uint64_t file_skip_hole(int descriptor, uint64_t offset, uint64_t end)
{
    off_t data = lseek(descriptor, (off_t)offset, SEEK_DATA);

    if (data < 0)
        return errno == ENXIO ? end : offset;
    return min_u64(data, end);
}

const char *file_try_read(const char *path, struct blob *contents)
{
    int descriptor;
    uint64_t size;
    const char *problem = file_try_open(path, &descriptor, &size);
    GError *error = NULL;
    GMappedFile *file;

    *contents = blob_of_text("");
    if (problem)
        return problem;
    file = g_mapped_file_new_from_fd(descriptor, FALSE, &error);
    close(descriptor);
    if (!file)
        return error->message;
    if (g_mapped_file_get_length(file) > 0)
        *contents = (struct blob){g_mapped_file_get_contents(file), g_mapped_file_get_length(file)};
    return NULL;
}

struct blob file_read(const char *path)
{
    struct blob contents;
    const char *problem = file_try_read(path, &contents);

    if (problem)
        report_fatal("cannot read %s: %s", path, problem);
    return contents;
}

bool file_write_all(int descriptor, struct blob contents)
{
    for (size_t done = 0; done < contents.size;) {
        ssize_t count = write(descriptor, (const char *)contents.data + done, contents.size - done);

        if (count < 0)
            return false;
        done += count;
    }
    return true;
}

/* g_mkdir_with_parents() does not tell which folders are new, and only those need a sync. */
void file_make_parents(const char *path)
{
    const char *folder = g_path_get_dirname(path);

    if (g_file_test(folder, G_FILE_TEST_EXISTS) || strcmp(folder, path) == 0)
        return;
    file_make_parents(folder);
    if (mkdir(folder, ACCESSPERMS) != 0 && errno != EEXIST)
        report_errno("create", folder);
    file_sync_name(folder);
}

/* Not every folder can be synced: one may be writable but not readable, or on FUSE or the like. */
void file_sync_name(const char *path)
{
    int folder = open(g_path_get_dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (folder < 0 ? errno != EACCES : fsync(folder) != 0 && errno != EINVAL)
        report_errno("write", path);
    if (folder >= 0)
        close(folder);
}

int file_anonymous(struct blob contents)
{
    int descriptor = memfd_create("ephor", MFD_CLOEXEC);

    if (descriptor < 0 || !file_write_all(descriptor, contents) ||
        lseek(descriptor, 0, SEEK_SET) != 0)
        report_errno("create", "a file in memory");
    return descriptor;
}

struct file_id file_identify(const char *path)
{
    struct stat status;

    if (stat(path, &status) != 0)
        return (struct file_id){0};
    return (struct file_id){.exists = true, .device = status.st_dev, .inode = status.st_ino};
}

bool file_id_equals(struct file_id a, struct file_id b)
{
    return a.exists && b.exists && a.device == b.device && a.inode == b.inode;
}

bool file_is_same(const char *a, const char *b)
{
    return file_id_equals(file_identify(a), file_identify(b));
}

bool file_has_name(int descriptor, const char *path)
{
    struct stat status;

    return fstat(descriptor, &status) == 0 &&
           file_id_equals((struct file_id){true, status.st_dev, status.st_ino},
                          file_identify(path));
}

bool file_is_private(const char *path)
{
    struct stat status;

    return stat(path, &status) == 0 && !(status.st_mode & (S_IRGRP | S_IROTH));
}

const char *file_beside(const char *file, const char *path)
{
    if (g_path_is_absolute(path) || !strchr(file, '/'))
        return path;
    return g_build_filename(g_path_get_dirname(file), path, NULL);
}

const char *file_find_product(const char *path)
{
    GError *error = NULL;
    const char *command = g_file_read_link("/proc/self/exe", &error);
    const char *built;
    const char *installed;

    if (!command)
        report_fatal("cannot find this program's own folder: %s", error->message);
    built = file_beside(command, path);
    installed =
        file_beside(command, g_build_filename("../lib/ephor", g_path_get_basename(path), NULL));
    if (access(built, F_OK) == 0)
        return built;
    if (access(installed, F_OK) == 0)
        return installed;
    report_fatal("cannot find %s or %s: build Ephor with `./dev build`", built, installed);
}

struct blob file_read_product(const char *path)
{
    return file_read(file_find_product(path));
}

void file_require_folder(const char *path)
{
    int folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (folder < 0)
        report_errno("open the folder", path);
    close(folder);
}

void file_require(const char *path, const char *package)
{
    if (access(path, R_OK) != 0)
        report_fatal("cannot find %s: install the package %s", path, package);
}
