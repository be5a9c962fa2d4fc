/*
 * Reads and writes with O_DIRECT, one at a time. Each word of a disk holds its own index in its low
 * bits (stamped() in tests/system/harness/disks.py), so that a wrong answer shows.
 */
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "tests/guests/bench/linux_io/jobs.h"

#define DISK_SIZE (32 * MIB) /* bench/drive.py repeats it */
#define SMALL     (4 * KIB)
#define LARGE     MIB

#define SMALL_COUNT 1000
#define LARGE_COUNT 64

#define INDEX_MASK (BIT(48) - 1)

static uint64_t buffer[LARGE / sizeof(uint64_t)] ALIGNED(PAGE_SIZE);

/* The driver may still be looking for the disk. */
static int open_disk(const char *path)
{
    int disk;

    while ((disk = open(path, O_RDWR | O_DIRECT)) < 0)
        sleep(1);
    return disk;
}

/* Returns the offset of the last. */
static uint64_t move(int disk, bool writes, uint64_t size, unsigned count)
{
    uint64_t offset = 0;

    for (unsigned i = 0; i < count; i++) {
        offset = i * size % DISK_SIZE;
        require((writes ? pwrite(disk, buffer, size, (off_t)offset)
                        : pread(disk, buffer, size, (off_t)offset)) == (ssize_t)size,
                "a transfer");
    }
    return offset;
}

static void check_buffer(uint64_t offset, uint64_t size)
{
    for (size_t i = 0; i < size / sizeof(*buffer); i++)
        require((buffer[i] & INDEX_MASK) == offset / sizeof(*buffer) + i, "what was read");
}

/* The first transfer, which is not counted, faults the buffer in and warms the caches. */
static uint64_t measure(int disk, const char *format, bool writes, uint64_t size)
{
    unsigned count = size == SMALL ? SMALL_COUNT : LARGE_COUNT;
    uint64_t last;
    char key[32];

    snprintf(key, sizeof(key), "%s_%s_%s", format, writes ? "write" : "read",
             size == SMALL ? "small" : "large");
    move(disk, writes, size, 1);
    work_begin();
    last = move(disk, writes, size, count);
    work_end(key, size == SMALL ? count : count * size / KIB);
    return last;
}

/* The writes spread the last MiB that was read over the whole disk. */
static void measure_disk(const char *path, const char *format)
{
    int disk = open_disk(path);
    uint64_t last;

    check_buffer(measure(disk, format, false, SMALL), SMALL);
    last = measure(disk, format, false, LARGE);
    check_buffer(last, LARGE);
    measure(disk, format, true, SMALL);
    measure(disk, format, true, LARGE);
    move(disk, false, LARGE, 1);
    check_buffer(last, LARGE);
}

void disk_measure_drive(void)
{
    measure_disk("/dev/nvme0n1p1", "raw");
}

void disk_measure_raw(void)
{
    measure_disk("/dev/vda", "raw");
}

void disk_measure_qcow2(void)
{
    measure_disk("/dev/vdb", "qcow2");
}
