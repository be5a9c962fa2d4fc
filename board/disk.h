/* What the loader and a device model both know of a disk, whose data moves in *transfers*. */
#pragma once

#include "lib/base.h"

#define DISK_TRANSFERS     8 /* how many one disk can have under way */
#define DISK_TRANSFER_SIZE (64 * KIB)

struct disk_geometry {
    uint64_t size;        /* in bytes */
    uint32_t sector_size; /* 512 or 4096: offsets and sizes are multiples of it */
    bool readonly;
};

enum disk_operation {
    DISK_READ,
    DISK_WRITE,
    DISK_FLUSH, /* makes durable every write that finished before the flush started */
};

enum disk_result {
    DISK_BUSY,
    DISK_DONE,
    DISK_FAILED, /* a device error, a time-out, or a transfer outside the disk */
};
