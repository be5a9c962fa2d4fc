/*
 * A storage pool on its disk: an LVM2 physical volume with one volume group, whose logical volumes
 * are linear and say the rest of their records in tags. docs/pool.md describes the format.
 *
 * The metadata is one text. A change writes a new text beside the old one, and then the one sector
 * that says where the text is, so the disk has the old pool or the new whenever the power fails.
 */
#pragma once

#include "formats/pool/record.h"

#define POOL_VERSION    1
#define POOL_MIN_DISK   (4 * MIB)
#define POOL_MAX_HEAD   (32 * MIB) /* the label and the metadata lie within this */
#define POOL_BLOCK      (4 * KIB)
#define POOL_CHUNK      (64 * KIB)
#define POOL_SEED_SIZE  (2 * POOL_ID_SIZE)
#define POOL_GROUP_SIZE 128 /* of the volume group's name, with the terminator */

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

/* All volumes. Each has the next `run_count` of the runs, in the order of its own bytes. */
struct pool_contents {
    uint32_t volume_count;
    struct pool_entry {
        struct pool_record record;
        uint32_t run_count;
    } volumes[POOL_MAX_VOLUMES];
    struct pool_run runs[POOL_MAX_RUNS];
};

/* What pool_store() needs to know of a pool besides its volumes. */
struct pool_group {
    uint64_t data_start;   /* where extent 0 is on the disk */
    uint32_t extent_count; /* as many as the disk has room for now */
    char name[POOL_GROUP_SIZE];
    char id[POOL_ID_SIZE];
    char disk_id[POOL_ID_SIZE];
    uint64_t sequence;
    uint64_t area_size;   /* of the metadata area */
    uint64_t text_offset; /* within that area */
    uint64_t text_size;
};

enum pool_state {
    POOL_SOUND,
    POOL_ABSENT,     /* the disk has no label */
    POOL_UNFINISHED, /* pool_format() had begun, so the disk holds nothing of value */
    POOL_UNUSABLE,   /* `problem` says why */
};

/* Writes an empty pool, whatever the disk holds. `seed` is random, and `time` is in seconds. */
MUST_CHECK bool pool_format(const struct pool_io *io, const uint8_t seed[POOL_SEED_SIZE],
                            uint64_t time, struct pool_problem *problem);

/* Every run of a sound pool lies within it. The caller must check that they lie apart. */
enum pool_state pool_load(const struct pool_io *io, struct pool_group *group,
                          struct pool_contents *contents, struct pool_problem *problem);

/*
 * Replaces the volumes of a pool that has been loaded, after a flush and with one. It refuses what
 * pool_load() would refuse. Unless `io` has failed, a failure leaves the pool as it was.
 */
MUST_CHECK bool pool_store(const struct pool_io *io, struct pool_group *group,
                           const struct pool_contents *contents, uint64_t time,
                           struct pool_problem *problem);
