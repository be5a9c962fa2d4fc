/* qcow2's tables, and what the files of this folder share. Numbers on the disk are big-endian. */
#pragma once

#include "formats/qcow2/qcow2.h"

#define ENTRY_SIZE       8ULL
#define ENTRY_SIZE_BITS  3
#define ENTRY_ZERO       BIT(0)
#define ENTRY_OFFSET     (BIT(56) - BIT(9))
#define ENTRY_COMPRESSED BIT(62)
#define ENTRY_COPIED     BIT(63) /* the refcount is exactly 1 */

#define PACKED_SECTOR  512
#define MAX_TABLE_SIZE (32 * MIB) /* of the L1 table and the refcount table */

#define DAMAGED "is damaged: a table points to no cluster"

static inline uint64_t cluster_size(const struct qcow2_layer *layer)
{
    return BIT(layer->cluster_bits);
}

/* The binary logarithm of how much of the disk one L2 table maps. */
static inline unsigned l2_span_bits(const struct qcow2_layer *layer)
{
    return 2 * layer->cluster_bits - ENTRY_SIZE_BITS;
}

static inline uint64_t l1_entries_for(const struct qcow2_layer *layer, uint64_t size)
{
    return align_up(size, BIT(l2_span_bits(layer))) >> l2_span_bits(layer);
}

static inline uint64_t refcounts_per_block(const struct qcow2_layer *layer)
{
    return cluster_size(layer) * 8 >> layer->refcount_order;
}

static inline uint64_t big_endian_get(const uint8_t *at, unsigned size)
{
    uint64_t value = 0;

    if (size == sizeof(value)) {
        __builtin_memcpy(&value, at, sizeof(value));
        return __builtin_bswap64(value);
    }
    for (unsigned i = 0; i < size; i++)
        value = value << 8 | at[i];
    return value;
}

static inline void big_endian_put(uint8_t *at, unsigned size, uint64_t value)
{
    for (; size > 0; value >>= 8)
        at[--size] = (uint8_t)value;
}

/* cache.c. Whatever writes or flushes does so to the first layer. */

/* Sets the problem, and returns false. */
bool qcow2_fail(struct qcow2 *disk, unsigned layer, const char *problem);

/* Any range of bytes. */
MUST_CHECK bool qcow2_load(struct qcow2 *disk, unsigned layer, uint64_t offset, uint8_t *data,
                           uint64_t size);

/* Whole sectors, which are zeros if `data` is NULL. */
MUST_CHECK bool qcow2_store(struct qcow2 *disk, uint64_t offset, const uint8_t *data,
                            uint64_t size);
MUST_CHECK bool qcow2_barrier(struct qcow2 *disk);

/* Fills clusters that are to become a table with zeros. */
MUST_CHECK bool qcow2_clear_table(struct qcow2 *disk, uint64_t offset, uint64_t size);

/*
 * The cached copy of the table's byte at `offset`, or NULL. It and the rest of its slice are valid
 * until the next call of any function here. A caller that changes them names the `dirt`.
 */
uint8_t *qcow2_table(struct qcow2 *disk, unsigned layer, uint64_t offset, enum qcow2_dirt dirt);
uint64_t qcow2_slice_size(const struct qcow2_layer *layer);

MUST_CHECK bool qcow2_get_entry(struct qcow2 *disk, unsigned layer, uint64_t table, uint64_t index,
                                uint64_t *entry);
MUST_CHECK bool qcow2_set_entry(struct qcow2 *disk, uint64_t table, uint64_t index, uint64_t entry,
                                enum qcow2_dirt dirt);

/* The cluster that an entry of an L1 table or the refcount table points to, or 0. */
MUST_CHECK bool qcow2_follow(struct qcow2 *disk, unsigned layer, uint64_t table, uint64_t index,
                             uint64_t *cluster);

/* Copies a table's entries into cleared clusters that nothing points to yet. */
MUST_CHECK bool qcow2_copy_table(struct qcow2 *disk, uint64_t to, uint64_t from, uint64_t entries);

/* Writes the changed slices, in the order of rule 1. */
MUST_CHECK bool qcow2_write_back(struct qcow2 *disk);

/* header.c */

/* Flushes all changes, and then makes the first layer's new size and tables durable. */
MUST_CHECK bool qcow2_update_header(struct qcow2 *disk);

/* read.c */

/* The bytes that an L2 entry refers to. Their size is 0 if there are none. */
struct qcow2_range qcow2_entry_range(const struct qcow2_layer *layer, uint64_t entry);

/* Refuses an L2 entry whose cluster cannot be read. */
MUST_CHECK bool qcow2_check_entry(struct qcow2 *disk, unsigned layer, uint64_t entry);

/* refcount.c */

/* Finds `size` bytes of free clusters in a row. They stay free until qcow2_take(). */
MUST_CHECK bool qcow2_find_free(struct qcow2 *disk, uint64_t size, uint64_t *offset);
MUST_CHECK bool qcow2_take(struct qcow2 *disk, uint64_t offset, uint64_t size);

/* For a range whose pointer has been removed. Its refcounts fall in a later qcow2_commit(). */
MUST_CHECK bool qcow2_release(struct qcow2 *disk, struct qcow2_range range);
