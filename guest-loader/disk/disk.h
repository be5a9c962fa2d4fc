/*
 * A disk as a guest's device sees it, wherever its blocks are: on a real drive, in a boot module,
 * or in the overlay of a volatile disk. Data passes through the buffers of its transfers.
 */
#pragma once

#include "lib/base.h"

#define DISK_TRANSFERS     8 /* that one disk can have under way */
#define DISK_TRANSFER_SIZE (64 * KIB)

struct disk;

struct disk_geometry {
    uint64_t size;        /* in bytes */
    uint32_t sector_size; /* 512 or 4096: offsets and sizes are multiples of it */
    bool readonly;
};

enum disk_operation {
    DISK_READ,
    DISK_WRITE,
    DISK_FLUSH, /* makes lasting every write that had finished before it was started */
};

enum disk_result {
    DISK_BUSY,
    DISK_DONE,
    DISK_FAILED, /* a device error, a time-out, or a transfer outside the disk */
};

/*
 * These may be called by a service vCPU or the main one, but by one at a time for each disk. They
 * never wait. A transfer is named by its index, below DISK_TRANSFERS.
 */
struct disk_geometry disk_geometry(const struct disk *disk);

/* A transfer's DISK_TRANSFER_SIZE bytes. They are the caller's while it is not busy. */
uint8_t *disk_buffer(struct disk *disk, unsigned transfer);

/*
 * Starts a transfer that is not busy. If it is busy on return, the end of it posts work to `vcpu`
 * of the disk's partition. Every transfer ends, whatever the device does.
 */
enum disk_result disk_start(struct disk *disk, unsigned transfer, enum disk_operation operation,
                            uint64_t offset, uint32_t size, unsigned vcpu);
enum disk_result disk_result(struct disk *disk, unsigned transfer);
