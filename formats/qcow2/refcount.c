/* Finds free clusters in the first layer, and counts the references to the others. */
#include "formats/qcow2/inside.h"

#define BYTE_ORDER_BITS 3 /* the refcount order at which a count fills a byte */

/* The block that counts a cluster, by the cluster's number, or 0. */
static bool find_block(struct qcow2 *disk, uint64_t number, uint64_t *block)
{
    const struct qcow2_layer *layer = disk->layers;
    uint64_t index = number / refcounts_per_block(layer);

    *block = 0;
    return index >= layer->refcounts_entries ||
           qcow2_follow(disk, 0, layer->refcounts_offset, index, block);
}

/* Reads a count from its block, and then adds `change` to it. Narrow counts fill a byte upwards. */
static bool count_in(struct qcow2 *disk, uint64_t block, uint64_t number, int change,
                     uint64_t *count)
{
    unsigned order = disk->layers->refcount_order;
    uint64_t bit = number % refcounts_per_block(disk->layers) << order;
    unsigned bytes = order > BYTE_ORDER_BITS ? 1U << (order - BYTE_ORDER_BITS) : 1;
    uint8_t *at = qcow2_table(disk, 0, block + bit / 8, change ? QCOW2_NEW_REFCOUNTS : QCOW2_CLEAN);
    uint64_t word;

    if (!at)
        return false;
    word = big_endian_get(at, bytes);
    *count = word >> bit % 8 & UINT64_MAX >> (64 - (1U << order));
    if (change < 0 && *count == 0)
        return qcow2_fail(disk, 0, "is damaged: a cluster in use counts as free");
    big_endian_put(at, bytes, word + ((uint64_t)change << bit % 8));
    return true;
}

bool qcow2_refcount(struct qcow2 *disk, uint64_t offset, uint64_t *count)
{
    uint64_t number = offset >> disk->layers->cluster_bits;
    uint64_t block;

    *count = 0;
    return find_block(disk, number, &block) && (!block || count_in(disk, block, number, 0, count));
}

static bool count_range(struct qcow2 *disk, struct qcow2_range range, int change)
{
    unsigned bits = disk->layers->cluster_bits;

    for (uint64_t number = range.offset >> bits; number << bits < range.offset + range.size;
         number++) {
        uint64_t block;
        uint64_t count;

        if (!find_block(disk, number, &block))
            return false;
        if (!block || (number == 0 && change < 0))
            return qcow2_fail(disk, 0, DAMAGED);
        if (!count_in(disk, block, number, change, &count))
            return false;
        if (change < 0 && count == 1)
            disk->first_free = min_u64(disk->first_free, number);
    }
    return true;
}

bool qcow2_take(struct qcow2 *disk, uint64_t offset, uint64_t size)
{
    bool is_taken = count_range(disk, (struct qcow2_range){offset, size}, 1);

    disk->needs_barrier = true;
    return is_taken;
}

/* Makes a cluster that no block counts the block for itself and its neighbours. */
static bool add_block(struct qcow2 *disk, uint64_t number)
{
    const struct qcow2_layer *layer = disk->layers;
    uint64_t block = number << layer->cluster_bits;
    uint64_t count;

    return qcow2_clear_table(disk, block, cluster_size(layer)) &&
           count_in(disk, block, number, 1, &count) && qcow2_write_back(disk) &&
           qcow2_barrier(disk) &&
           qcow2_set_entry(disk, layer->refcounts_offset, number / refcounts_per_block(layer),
                           block, QCOW2_NEW_REFCOUNTS);
}

/*
 * Doubles a full refcount table. All clusters past its reach are free, so the new table goes there,
 * behind the blocks that count both.
 */
static bool grow_table(struct qcow2 *disk)
{
    struct qcow2_layer *layer = disk->layers;
    uint64_t cluster = cluster_size(layer);
    uint64_t entries = layer->refcounts_entries;
    struct qcow2_range old = {layer->refcounts_offset, entries * ENTRY_SIZE};
    uint64_t start = entries * refcounts_per_block(layer) * cluster;
    uint64_t blocks = 2 * old.size / cluster / (refcounts_per_block(layer) - 1) + 1;
    uint64_t table = start + blocks * cluster;
    uint64_t size = blocks * cluster + 2 * old.size;

    if (2 * old.size > MAX_TABLE_SIZE)
        return qcow2_fail(disk, 0, "has as many clusters as its refcount table can count");
    if (!qcow2_clear_table(disk, start, size) ||
        !qcow2_copy_table(disk, table, old.offset, entries))
        return false;
    for (uint64_t i = 0; i < blocks; i++) {
        if (!qcow2_set_entry(disk, table, entries + i, start + i * cluster, QCOW2_NEW_REFCOUNTS))
            return false;
    }
    /* Pointers that wait must not be written while the header has a table that is out of date. */
    if (!qcow2_write_back(disk))
        return false;
    layer->refcounts_offset = table;
    layer->refcounts_entries = 2 * entries;
    disk->is_broken = !qcow2_take(disk, start, size);
    return qcow2_update_header(disk) && qcow2_release(disk, old);
}

/* Sees to it that a block counts the cluster, which that may use up. */
static bool cover(struct qcow2 *disk, uint64_t number)
{
    uint64_t block;

    if (number / refcounts_per_block(disk->layers) >= disk->layers->refcounts_entries &&
        !grow_table(disk))
        return false;
    return find_block(disk, number, &block) && (block || add_block(disk, number));
}

bool qcow2_find_free(struct qcow2 *disk, uint64_t size, uint64_t *offset)
{
    const struct qcow2_layer *layer = disk->layers;
    uint64_t first = disk->first_free;

    /* A row cannot be longer than the gap between two blocks, unless they are out of its way. */
    if (size >> layer->cluster_bits >= refcounts_per_block(layer))
        return qcow2_fail(disk, 0, "has clusters that are too small for a disk of that size");
    for (uint64_t number = first; (number - first) << layer->cluster_bits < size; number++) {
        uint64_t count;

        if (!cover(disk, number) || !qcow2_refcount(disk, number << layer->cluster_bits, &count))
            return false;
        if (count && number == disk->first_free)
            disk->first_free++;
        if (count)
            first = number + 1;
    }
    *offset = first << layer->cluster_bits;
    return true;
}

bool qcow2_release(struct qcow2 *disk, struct qcow2_range range)
{
    struct qcow2_range *last = &disk->releases[max_u64(disk->release_count, 1) - 1];

    if (range.size == 0)
        return true;
    if (disk->release_count > 0 && last->offset + last->size == range.offset &&
        is_aligned(range.offset, cluster_size(disk->layers))) {
        last->size += range.size;
        return true;
    }
    if (disk->release_count == QCOW2_RELEASES && !qcow2_commit(disk))
        return false;
    disk->releases[disk->release_count++] = range;
    return true;
}

bool qcow2_commit(struct qcow2 *disk)
{
    if (!qcow2_write_back(disk) || (disk->release_count > 0 && !qcow2_barrier(disk)))
        return false;
    while (disk->release_count > 0) {
        if (!count_range(disk, disk->releases[--disk->release_count], -1))
            return false;
    }
    return qcow2_write_back(disk);
}

bool qcow2_flush(struct qcow2 *disk)
{
    return qcow2_commit(disk) && qcow2_barrier(disk);
}

/*
 * Free clusters are used first, so the length does not depend on the present one. But compressed
 * data may keep its clusters until all of it has been written anew.
 */
uint64_t qcow2_full_length(const struct qcow2_layer *layer, uint64_t packed)
{
    uint64_t cluster = cluster_size(layer);
    uint64_t l1_size = layer->l1_entries * ENTRY_SIZE;
    uint64_t clusters =
        (layer->size + packed + l1_size) / cluster + layer->l1_entries + 2 * QCOW2_RELEASES;
    uint64_t blocks = 2 * (clusters / refcounts_per_block(layer) + 1);
    /* Each refcount table is twice as large as the one before, which may stay unused. */
    uint64_t tables = max_u64(4 * blocks, layer->refcounts_entries) * ENTRY_SIZE;

    return align_up((clusters + blocks) * cluster + tables, cluster);
}
