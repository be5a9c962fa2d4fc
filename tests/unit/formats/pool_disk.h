/* A pool's disk in memory, of which only the label and the metadata exist. */
#pragma once

#include "formats/pool/layout.h"

#define POOL_DISK_HEAD MIB
#define POOL_DISK_SIZE (64 * MIB)
#define POOL_DISK_AREA (POOL_DISK_HEAD - LVM_AREA_START)

struct pool_disk {
    uint8_t bytes[POOL_DISK_HEAD];
    void (*changed)(bool is_flush); /* called before each flush and after each write, or NULL */
};

extern struct pool_disk pool_disk;
extern const struct pool_io pool_disk_io;

/* The metadata of a pool with three volumes, worded as LVM 2.03 does. */
extern const char pool_disk_sample[];

/* Makes an empty pool, and then replaces its text with one that begins at `offset` in the ring. */
void pool_disk_put_text(const void *text, size_t size, uint64_t offset);

bool pool_contents_equal(const struct pool_contents *a, const struct pool_contents *b);
