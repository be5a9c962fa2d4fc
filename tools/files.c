/* Reads, finds and compares files. */
#include "tools/files.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/pool.h"
#include "tools/report.h"

struct blob blob_of_text(const char *text)
{
    return (struct blob){text, strlen(text)};
}

bool blob_equals(struct blob a, struct blob b)
{
    return a.size == b.size && memcmp(a.data, b.data, a.size) == 0;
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

const char *file_try_read(const char *path, struct blob *contents)
{
    int descriptor;
    uint64_t size;
    const char *problem = file_try_open(path, &descriptor, &size);
    const void *data = "";

    *contents = blob_of_text("");
    if (problem)
        return problem;
    if (size > 0)
        data = mmap(NULL, size, PROT_READ, MAP_PRIVATE, descriptor, 0);
    if (data == MAP_FAILED)
        problem = strerror(errno);
    else
        *contents = (struct blob){data, size};
    close(descriptor);
    return problem;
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

void file_make_parents(const char *path)
{
    for (const char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        const char *folder = pool_format("%.*s", (int)(slash - path), path);

        if (mkdir(folder, ACCESSPERMS) != 0 && errno != EEXIST)
            report_errno("create", folder);
    }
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

const char *file_beside(const char *file, const char *path)
{
    const char *slash = strrchr(file, '/');

    if (*path == '/' || !slash)
        return path;
    return pool_format("%.*s/%s", (int)(slash - file), file, path);
}

struct blob file_read_product(const char *path)
{
    char command[PATH_MAX];
    const char *built;
    const char *installed;

    if (!realpath("/proc/self/exe", command))
        report_errno("find", "this program's own folder");
    built = file_beside(command, path);
    installed = file_beside(command, pool_format("../lib/ephor/%s", basename(path)));
    if (access(built, F_OK) == 0)
        return file_read(built);
    if (access(installed, F_OK) == 0)
        return file_read(installed);
    report_fatal("cannot find %s or %s: build Ephor with `./dev build`", built, installed);
}

void file_require(const char *path, const char *package)
{
    if (access(path, R_OK) != 0)
        report_fatal("cannot find %s: install the package %s", path, package);
}
