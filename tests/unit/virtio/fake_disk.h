/* board/disk.h in memory. It aborts if a device breaks that header's rules. */
#pragma once

#include "guest-loader/disk/disk.h"

#define FAKE_DISK_SIZE (512 * KIB)
#define FAKE_DISK_ROOM (600 * KIB) /* a test may make a disk this large */

struct fake_transfer {
    enum disk_operation operation;
    enum disk_result result;
    uint64_t offset;
    uint32_t size;
    bool is_direct;
};

struct disk {
    struct disk_geometry geometry;
    bool slow;     /* transfers stay busy until fake_disk_finish() */
    bool failing;  /* those that end now fail */
    bool dirty;    /* something was written since the last flush */
    bool declines; /* direct transfers */
    unsigned started;
    struct fake_transfer transfers[DISK_TRANSFERS];
    uint8_t buffers[DISK_TRANSFERS][DISK_TRANSFER_SIZE];
    uint8_t bytes[FAKE_DISK_ROOM];
};

/* Zeroed and writable, with sectors of 512 bytes. */
void fake_disk_init(struct disk *disk);

/* Gives the first `size` bytes a pattern without zeros, in which neighbouring sectors differ. */
void fake_disk_fill(struct disk *disk, size_t size);

/* Ends a transfer, if it is busy, and posts work. Returns whether it was. */
bool fake_disk_finish(struct disk *disk, unsigned transfer);
