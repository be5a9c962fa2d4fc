/* What the loader and a device model both know of a disk, whose data moves in *transfers*. */
#pragma once

#include "lib/base.h"

#define DISK_TRANSFERS     8 /* how many one disk can have under way */
#define DISK_TRANSFER_SIZE (64 * KIB)
#define DISK_DIRECT_SIZE   (512 * KIB)
#define DISK_DIRECT_PAGES  (DISK_DIRECT_SIZE / PAGE_SIZE)
#define DISK_MAX_LAYERS    32

struct disk_geometry {
    uint64_t size;        /* in bytes */
    uint32_t sector_size; /* 512 or 4096: offsets and sizes are multiples of it */
    bool readonly;
    bool is_direct; /* DISK_DIRECT is worth a try */
};

/*
 * A disk may be made of *layers*, raw or qcow2, each backed by the next. To the loader each layer
 * is a disk of its own, and all have the same buffers. The disk itself is then only their *head*:
 * if it is volatile it takes writes, and a read lays what it has taken over the buffer.
 */
struct disk_layers {
    uint64_t size; /* of the disk. It may grow at any time */
    uint32_t
        changes; /* counts the changes of the rest, for which the guest is paused and settled */
    uint32_t count;
    uint32_t sector_size;
    bool is_writable; /* the first layer is */
    struct disk_layer {
        uint64_t length; /* in bytes. A write past the end may make the first layer grow */
        bool is_raw;
    } at[DISK_MAX_LAYERS];
};

enum disk_operation {
    DISK_READ,
    DISK_WRITE,
    DISK_FLUSH, /* makes durable every write that finished before the flush started */
    /* The loader knows nothing of these two. */
    DISK_ZERO,
    DISK_DISCARD,
    /*
     * Added to a read or a write of whole pages, up to DISK_DIRECT_SIZE: the drive itself reaches
     * the guest's memory, and the buffer only lists the pages, by their guest-physical addresses.
     */
    DISK_DIRECT = 0x80,
};

enum disk_result {
    DISK_BUSY,
    DISK_DONE,
    DISK_DECLINED, /* a direct transfer has done nothing: its data must go through the buffer */
    DISK_FAILED,   /* a device error, a time-out, or a transfer outside the disk */
};
