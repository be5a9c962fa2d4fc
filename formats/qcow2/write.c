/* Changes the disk: in place, or in new clusters of the first layer. */
#include "formats/qcow2/inside.h"

static bool add_l2_table(struct qcow2 *disk, uint64_t index, uint64_t *table)
{
    uint64_t size = cluster_size(disk->layers);

    return qcow2_find_free(disk, size, table) && qcow2_clear_table(disk, *table, size) &&
           qcow2_take(disk, *table, size) &&
           qcow2_set_entry(disk, disk->layers->l1_offset, index, *table | ENTRY_COPIED,
                           QCOW2_NEW_POINTERS);
}

/* The L2 table for an offset on the disk, which is made if there is none. */
static bool find_l2_table(struct qcow2 *disk, uint64_t offset, uint64_t *table)
{
    uint64_t index = offset >> l2_span_bits(disk->layers);

    return qcow2_follow(disk, 0, disk->layers->l1_offset, index, table) &&
           (*table || add_l2_table(disk, index, table));
}

static bool replace_entry(struct qcow2 *disk, uint64_t table, uint64_t offset, uint64_t entry)
{
    const struct qcow2_layer *layer = disk->layers;
    uint64_t index = offset % BIT(l2_span_bits(layer)) >> layer->cluster_bits;
    uint64_t old;

    return qcow2_get_entry(disk, 0, table, index, &old) &&
           qcow2_set_entry(disk, table, index, entry, QCOW2_NEW_POINTERS) &&
           qcow2_release(disk, qcow2_entry_range(layer, old));
}

/* Fills the cluster at `target` with what the disk's cluster will hold after the write. */
static bool fill_cluster(struct qcow2 *disk, uint64_t target, uint64_t offset, const uint8_t *data,
                         uint64_t size)
{
    uint64_t cluster = cluster_size(disk->layers);
    uint64_t piece = min_u64(cluster, sizeof(disk->piece));
    uint64_t start = align_down(offset, cluster);

    if (size == cluster)
        return qcow2_store(disk, target, data, size);
    for (uint64_t at = start; at < start + cluster; at += piece) {
        uint64_t first = max_u64(at, offset);
        uint64_t end = min_u64(at + piece, offset + size);

        if (!qcow2_read(disk, at, disk->piece, piece))
            return false;
        if (first < end && data)
            memcpy(disk->piece + (first - at), data + (first - offset), end - first);
        else if (first < end)
            memset(disk->piece + (first - at), 0, end - first);
        if (!qcow2_store(disk, target + (at - start), disk->piece, piece))
            return false;
    }
    return true;
}

/* For a range within one cluster. The cluster is taken last, so a failed write leaks nothing. */
static bool write_anew(struct qcow2 *disk, uint64_t offset, const uint8_t *data, uint64_t size)
{
    uint64_t cluster = cluster_size(disk->layers);
    uint64_t table;
    uint64_t target;

    return find_l2_table(disk, offset, &table) && qcow2_find_free(disk, cluster, &target) &&
           fill_cluster(disk, target, offset, data, size) && qcow2_take(disk, target, cluster) &&
           replace_entry(disk, table, offset, target | ENTRY_COPIED);
}

static bool may_change(struct qcow2 *disk, uint64_t offset, uint64_t size)
{
    return (disk->is_writable && is_aligned(offset | size, disk->sector_size) &&
            offset <= disk->layers->size && size <= disk->layers->size - offset) ||
           qcow2_fail(disk, 0, "has no such sectors that can be written");
}

/* The bytes of a range that lie in its first cluster. */
static uint64_t within_cluster(const struct qcow2 *disk, uint64_t offset, uint64_t size)
{
    return min_u64(size, cluster_size(disk->layers) - offset % cluster_size(disk->layers));
}

/* Here `data` may be NULL, for zeros. */
bool qcow2_write(struct qcow2 *disk, uint64_t offset, const uint8_t *data, uint64_t size)
{
    struct qcow2_run run;

    if (!may_change(disk, offset, size))
        return false;
    for (uint64_t done = 0; done < size; done += run.size) {
        const uint8_t *from = data ? data + done : NULL;

        if (!qcow2_map(disk, offset + done, size - done, &run))
            return false;
        if (!run.is_own)
            run.size = within_cluster(disk, offset + done, size - done);
        if (!(run.is_own ? qcow2_store(disk, run.offset, from, run.size)
                         : write_anew(disk, offset + done, from, run.size)))
            return false;
    }
    return true;
}

/* Makes a range within one cluster read as zeros. If that takes a write, it is made on demand. */
static bool clear_cluster(struct qcow2 *disk, uint64_t offset, uint64_t size, bool may_write)
{
    const struct qcow2_layer *layer = disk->layers;
    bool is_whole = is_aligned(offset, cluster_size(layer)) &&
                    (size == cluster_size(layer) || offset + size == layer->size);
    bool has_backing = disk->layer_count > 1;
    uint64_t table;

    if (!is_whole || (has_backing && layer->version == 2))
        return !may_write || qcow2_write(disk, offset, NULL, size);
    return find_l2_table(disk, offset, &table) &&
           replace_entry(disk, table, offset, has_backing ? ENTRY_ZERO : 0);
}

static bool clear(struct qcow2 *disk, uint64_t offset, uint64_t size, bool may_write)
{
    uint64_t end = offset + size;

    if (!may_change(disk, offset, size))
        return false;
    if (disk->layers->is_raw)
        return !may_write || qcow2_write(disk, offset, NULL, size);
    while (offset < end) {
        uint64_t part = within_cluster(disk, offset, end - offset);
        struct qcow2_run run;

        if (!qcow2_map(disk, offset, end - offset, &run))
            return false;
        /* Skip whole clusters only, so that one which is zero in part still counts as whole. */
        if ((run.kind == QCOW2_ABSENT || run.kind == QCOW2_ZERO) && run.size >= part)
            part += align_down(run.size - part, cluster_size(disk->layers));
        else if (!clear_cluster(disk, offset, part, may_write))
            return false;
        offset += part;
    }
    return true;
}

bool qcow2_zero(struct qcow2 *disk, uint64_t offset, uint64_t size)
{
    return clear(disk, offset, size, true);
}

bool qcow2_discard(struct qcow2 *disk, uint64_t offset, uint64_t size)
{
    return clear(disk, offset, size, false);
}

static uint64_t l1_size(const struct qcow2_layer *layer, uint64_t entries)
{
    return align_up(entries * ENTRY_SIZE, cluster_size(layer));
}

bool qcow2_grows_in_place(const struct qcow2_layer *layer, uint64_t size)
{
    return l1_entries_for(layer, size) * ENTRY_SIZE <= l1_size(layer, layer->l1_entries);
}

/* Readies an L1 table of more entries, which the header does not know of yet. */
static bool extend_l1_table(struct qcow2 *disk, uint64_t entries, uint64_t *table)
{
    const struct qcow2_layer *layer = disk->layers;
    uint64_t size = l1_size(layer, entries);

    if (size > l1_size(layer, layer->l1_entries))
        return qcow2_find_free(disk, size, table) && qcow2_clear_table(disk, *table, size) &&
               qcow2_copy_table(disk, *table, layer->l1_offset, layer->l1_entries) &&
               qcow2_take(disk, *table, size);
    for (uint64_t index = layer->l1_entries; index < entries; index++) {
        if (!qcow2_set_entry(disk, *table, index, 0, QCOW2_NEW_POINTERS))
            return false;
    }
    return true;
}

bool qcow2_grow(struct qcow2 *disk, uint64_t size)
{
    struct qcow2_layer *layer = disk->layers;
    struct qcow2_range old;
    uint64_t table = layer->l1_offset;
    uint64_t entries;

    if (size <= layer->size)
        return true;
    if (!disk->is_writable || layer->is_raw || size > QCOW2_MAX_SIZE ||
        l1_entries_for(layer, size) > MAX_TABLE_SIZE / ENTRY_SIZE)
        return qcow2_fail(disk, 0, "cannot grow to that size");
    old = (struct qcow2_range){table, l1_size(layer, layer->l1_entries)};
    entries = max_u64(l1_entries_for(layer, size), layer->l1_entries);
    if (!extend_l1_table(disk, entries, &table))
        return false;
    layer->size = size;
    layer->l1_offset = table;
    layer->l1_entries = entries;
    return qcow2_update_header(disk) && (table == old.offset || qcow2_release(disk, old)) &&
           qcow2_commit(disk);
}
