/*
 * A disk that is a chain of layers, each qcow2 or raw, of which only the first is ever written. The
 * caller names the layers and their formats: no header does. Their bytes may be hostile.
 *
 * Whatever the drive keeps of the writes since its last flush, the image has at most leaked
 * clusters, and holds all that was flushed. Three rules see to that:
 *
 * 1. A cluster's contents and its refcount are flushed before any table points to it.
 * 2. The removal of a pointer is flushed before the refcount falls.
 * 3. A new refcount block or table is flushed before anything points to it.
 *
 * One caller at a time. A function that returns false has set `problem`.
 */
#pragma once

#include "formats/unpack/inflate.h"
#include "formats/unpack/zstd_block.h"

#define QCOW2_MAX_LAYERS  32
#define QCOW2_BUFFER_SIZE (64 * KIB)
#define QCOW2_MAX_SIZE    BIT(48)    /* of a disk */
#define QCOW2_MAX_PACKED  (64 * KIB) /* the largest cluster that can be compressed */
#define QCOW2_SLICE_SIZE  (4 * KIB)  /* tables are cached in pieces of at most this size */
#define QCOW2_SLICES      64
#define QCOW2_RELEASES    64

enum qcow2_io {
    QCOW2_IO_READ,
    QCOW2_IO_WRITE,
    QCOW2_IO_FLUSH,
    QCOW2_IO_BREATHE, /* moves nothing: it comes between bounded pieces of computation */
};

struct qcow2_layer {
    /* From the caller. */
    bool is_raw;
    uint64_t length; /* in whole sectors. Zeros follow, and a write there makes the layer longer */

    /* From qcow2_open(). */
    uint64_t size; /* of the disk that it holds */
    uint32_t version;
    unsigned cluster_bits;
    unsigned refcount_order;
    bool uses_zstd;
    uint64_t backing_offset; /* of the backing file's name, or 0 */
    uint32_t backing_size;
    uint64_t l1_offset;
    uint64_t l1_entries;
    uint64_t refcounts_offset;
    uint64_t refcounts_entries;
};

struct qcow2 {
    /* From the caller, before qcow2_open() or qcow2_create(). */
    /* Moves whole sectors between a layer and the start of `buffer`, and waits for that. */
    bool (*io)(struct qcow2 *disk, enum qcow2_io what, unsigned layer, uint64_t offset,
               uint32_t size);
    uint8_t *buffer; /* QCOW2_BUFFER_SIZE bytes, which hold nothing between two calls */
    uint32_t sector_size;
    bool is_writable;
    unsigned layer_count;
    struct qcow2_layer layers[QCOW2_MAX_LAYERS];

    const char *problem; /* a constant: the rest of a sentence about `problem_layer` */
    unsigned problem_layer;
    bool is_broken; /* a table could not be written or flushed, so nothing more is */

    /* Only the functions here change the rest. */
    bool needs_barrier;  /* rule 1 calls for a flush before the next pointer is written */
    uint64_t first_free; /* no cluster of a lower number is free */
    uint64_t uses;       /* of the cache */
    struct qcow2_slice {
        uint64_t offset; /* 0 if it is unused */
        uint64_t last_use;
        unsigned layer;
        enum qcow2_dirt {
            QCOW2_CLEAN,
            QCOW2_NEW_REFCOUNTS,
            QCOW2_NEW_POINTERS,
        } dirt;
    } slices[QCOW2_SLICES];
    unsigned release_count;
    struct qcow2_range {
        uint64_t offset;
        uint64_t size;
    } releases[QCOW2_RELEASES]; /* each cluster that a range touches is about to lose a reference */
    uint64_t unpacked_entry;    /* the L2 entry that `unpacked` is from, or 0 */
    unsigned unpacked_layer;
    uint8_t tables[QCOW2_SLICES][QCOW2_SLICE_SIZE] ALIGNED(8);
    uint8_t piece[QCOW2_BUFFER_SIZE]; /* of a new cluster */
    uint8_t packed[2 * QCOW2_MAX_PACKED];
    uint8_t unpacked[QCOW2_MAX_PACKED];
    union {
        struct inflate inflate;
        struct zstd_decoder zstd;
    } decoder;
};

/* A range of the disk whose bytes all come from one place. */
struct qcow2_run {
    enum {
        QCOW2_ABSENT, /* no layer has it, so it reads as zeros */
        QCOW2_ZERO,
        QCOW2_DATA,
        QCOW2_PACKED,
    } kind;
    uint64_t size;
    unsigned layer;
    uint64_t offset; /* of QCOW2_DATA in that layer */
    uint64_t entry;  /* the L2 entry of its first cluster */
    bool is_own;     /* it is data that may be overwritten where it is */
};

/*
 * Reads the headers, and forgets all that was cached. It refuses what it cannot read, or with
 * `is_writable` cannot write, and a header that disagrees on whether a layer lies below.
 */
MUST_CHECK bool qcow2_open(struct qcow2 *disk);

/*
 * Makes the first layer an empty image, and flushes it. `backing` is the name by which other tools
 * find the second layer, or NULL. Call qcow2_open() next.
 */
MUST_CHECK bool qcow2_create(struct qcow2 *disk, uint64_t size, const char *backing,
                             bool backing_is_raw);

/* The run that begins at `offset`. It has from 1 to `size` bytes. */
MUST_CHECK bool qcow2_map(struct qcow2 *disk, uint64_t offset, uint64_t size,
                          struct qcow2_run *run);

/* `data` is not `buffer`. */
MUST_CHECK bool qcow2_read(struct qcow2 *disk, uint64_t offset, uint8_t *data, uint64_t size);

/*
 * These three change whole sectors of a writable disk. The change reaches the drive only with
 * qcow2_commit(), which saves flushes if it follows several. qcow2_discard() zeroes the whole
 * clusters of a range, where that takes no room.
 */
MUST_CHECK bool qcow2_write(struct qcow2 *disk, uint64_t offset, const uint8_t *data,
                            uint64_t size);
MUST_CHECK bool qcow2_zero(struct qcow2 *disk, uint64_t offset, uint64_t size);
MUST_CHECK bool qcow2_discard(struct qcow2 *disk, uint64_t offset, uint64_t size);

/* Afterwards a flush of the first layer, by whomever, makes every change durable. */
MUST_CHECK bool qcow2_commit(struct qcow2 *disk);

/* Commits and flushes. */
MUST_CHECK bool qcow2_flush(struct qcow2 *disk);

/* Makes the disk of a writable qcow2 layer at least `size` bytes large. */
MUST_CHECK bool qcow2_grow(struct qcow2 *disk, uint64_t size);

/* Whether qcow2_grow() would leave the layer's L1 table where it is. */
bool qcow2_grows_in_place(const struct qcow2_layer *layer, uint64_t size);

/*
 * Walks all tables of the qcow2 layers. It refuses clusters that cannot be read, and on a writable
 * disk those that count as free.
 */
MUST_CHECK bool qcow2_verify(struct qcow2 *disk);

/* The refcount of the cluster at `offset` in the first layer. */
MUST_CHECK bool qcow2_refcount(struct qcow2 *disk, uint64_t offset, uint64_t *count);

/* How long a layer can get, if at most `packed` of its bytes are compressed data or leaked. */
uint64_t qcow2_full_length(const struct qcow2_layer *layer, uint64_t packed);
