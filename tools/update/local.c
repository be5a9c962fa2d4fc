/* Opens a medium only if nobody else uses it, and reads and writes it. */
#include "tools/update/local.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <linux/fs.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/disks.h"
#include "tools/report.h"
#include "tools/signals.h"

struct local {
    struct device device;
    int descriptor;
    int claim; /* for a drive: see claim_drive() */
};

static int descriptor_of(struct device *device)
{
    return container_of(device, struct local, device)->descriptor;
}

static void read_at(struct device *device, uint64_t offset, void *to, size_t size)
{
    errno = EIO;
    if (pread(descriptor_of(device), to, size, (off_t)offset) != (ssize_t)size)
        report_errno("read", device->name);
}

static void write_at(struct device *device, uint64_t offset, struct blob contents)
{
    errno = ENOSPC;
    if (pwrite(descriptor_of(device), contents.data, contents.size, (off_t)offset) !=
        (ssize_t)contents.size)
        report_errno("write", device->name);
}

/* Most sticks, and some file systems, cannot make a hole. */
static void erase(struct device *device, uint64_t offset, uint64_t size)
{
    static char zeros[DEVICE_MAX_TRANSFER];

    if (fallocate(descriptor_of(device), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)offset,
                  (off_t)size) == 0)
        return;
    for (uint64_t done = 0; done < size; done += sizeof(zeros)) {
        signals_check();
        write_at(device, offset + done, (struct blob){zeros, min_u64(size - done, sizeof(zeros))});
    }
}

static void flush(struct device *device)
{
    if (fsync(descriptor_of(device)) != 0)
        report_errno("write", device->name);
}

static void grow(struct device *device, uint64_t size)
{
    if (ftruncate(descriptor_of(device), (off_t)size) != 0)
        report_errno("enlarge", device->name);
    flush(device);
    device->size = size;
}

static void make_private(struct device *device)
{
    if (!file_is_private(device->name) && fchmod(descriptor_of(device), S_IRUSR | S_IWUSR) != 0)
        report("warning: other users can read %s", device->name);
}

/*
 * A loop device takes no lock, and neither does Bochs. But the kernel grants a lease only on a file
 * that nobody else has open. Should somebody open it meanwhile, the signal is one that is ignored.
 */
static bool is_open_elsewhere(int descriptor)
{
    fcntl(descriptor, F_SETSIG, SIGURG);
    if (fcntl(descriptor, F_SETLEASE, F_WRLCK) != 0)
        return errno == EAGAIN;
    fcntl(descriptor, F_SETLEASE, F_UNLCK);
    return false;
}

/* The kernel refuses O_EXCL while the drive or one of its partitions is mounted or claimed. */
static int claim_drive(const char *path)
{
    int claim = open(path, O_RDONLY | O_EXCL | O_CLOEXEC);

    if (claim < 0 && errno == EBUSY)
        report_fatal("%s is mounted or in use: unmount its partitions first", path);
    if (claim < 0)
        report_errno("write", path);
    return claim;
}

struct device *local_open(const char *path)
{
    struct local *local = g_new(struct local, 1);
    struct stat status;

    if (stat(path, &status) != 0)
        report_errno("update", path);
    if (S_ISBLK(status.st_mode))
        local->claim = claim_drive(path);
    else if (!S_ISREG(status.st_mode))
        report_fatal("cannot update %s: it is neither a drive nor an image file", path);
    local->descriptor = file_open_locked(path, true);
    if (S_ISREG(status.st_mode) && is_open_elsewhere(local->descriptor))
        report_fatal("%s is mounted, or " FILE_IN_USE, path);
    local->device = (struct device){
        .name = path,
        .size = align_down((uint64_t)lseek(local->descriptor, 0, SEEK_END), DISKS_SECTOR_SIZE),
        .read = read_at,
        .write = write_at,
        .erase = erase,
        .flush = flush,
        .grow = S_ISREG(status.st_mode) ? grow : NULL,
        .make_private = S_ISREG(status.st_mode) ? make_private : NULL,
    };
    return &local->device;
}

/* The kernel lets only the descriptor that has claimed the drive do this. */
void local_close(struct device *device)
{
    if (!device->grow && ioctl(container_of(device, struct local, device)->claim, BLKRRPART) != 0)
        report("warning: the kernel still has the old partitions of %s: plug it in again before "
               "you mount it",
               device->name);
}
