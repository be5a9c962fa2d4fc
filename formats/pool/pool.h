/*
 * A storage pool on its disk: an LVM2 physical volume with one volume group, whose logical volumes
 * are linear and say the rest of their records in tags. docs/pool.md describes the format.
 */
#pragma once

#include "formats/pool/record.h"

#define POOL_VERSION   1
#define POOL_MIN_DISK  (4 * MIB)
#define POOL_MAX_HEAD  (32 * MIB) /* the label and the metadata lie within this */
#define POOL_BLOCK     (4 * KIB)
#define POOL_CHUNK     (64 * KIB)
#define POOL_SEED_SIZE (2 * POOL_ID_SIZE)

/* Offsets and sizes are multiples of POOL_BLOCK, and a size is at most POOL_CHUNK. */
struct pool_io {
    bool (*read)(void *context, uint64_t offset, void *to, uint32_t size);
    bool (*write)(void *context, uint64_t offset, const void *from, uint32_t size);
    bool (*flush)(void *context);
    void *context;
    uint64_t disk_size;
};

struct pool_problem {
    char text[200]; /* a clause, such as "its metadata is damaged" */
};

/* Writes an empty pool, whatever the disk holds. `seed` is random, and `time` is in seconds. */
MUST_CHECK bool pool_format(const struct pool_io *io, const uint8_t seed[POOL_SEED_SIZE],
                            uint64_t time, struct pool_problem *problem);
