/* Moves bytes to and from the layers, and caches their tables in slices. */
#include "formats/qcow2/inside.h"

#define USES_PER_BREATH 1024

bool qcow2_fail(struct qcow2 *disk, unsigned layer, const char *problem)
{
    disk->problem = problem;
    disk->problem_layer = layer;
    return false;
}

bool qcow2_load(struct qcow2 *disk, unsigned layer, uint64_t offset, uint8_t *data, uint64_t size)
{
    uint64_t length = disk->layers[layer].length;

    while (size > 0 && offset < length) {
        uint64_t first = align_down(offset, disk->sector_size);
        uint64_t end = min_u64(min_u64(offset + size, length), first + QCOW2_BUFFER_SIZE);

        if (!disk->io(disk, QCOW2_IO_READ, layer, first,
                      (uint32_t)align_up(end - first, disk->sector_size)))
            return qcow2_fail(disk, layer, "cannot be read");
        memcpy(data, disk->buffer + (offset - first), end - offset);
        data += end - offset;
        size -= end - offset;
        offset = end;
    }
    memset(data, 0, size);
    return true;
}

static bool is_whole(struct qcow2 *disk)
{
    return !disk->is_broken || qcow2_fail(disk, 0, "cannot be written, after an earlier failure");
}

bool qcow2_store(struct qcow2 *disk, uint64_t offset, const uint8_t *data, uint64_t size)
{
    struct qcow2_layer *top = disk->layers;

    if (!is_whole(disk))
        return false;
    for (uint64_t done = 0; done < size; done += QCOW2_BUFFER_SIZE) {
        uint32_t part = (uint32_t)min_u64(size - done, QCOW2_BUFFER_SIZE);

        if (data)
            memcpy(disk->buffer, data + done, part);
        else
            memset(disk->buffer, 0, part);
        if (!disk->io(disk, QCOW2_IO_WRITE, 0, offset + done, part))
            return qcow2_fail(disk, 0, "cannot be written, or has no room to grow");
        top->length = max_u64(top->length, offset + done + part);
    }
    return true;
}

bool qcow2_barrier(struct qcow2 *disk)
{
    if (!is_whole(disk))
        return false;
    disk->needs_barrier = false;
    disk->is_broken = !disk->io(disk, QCOW2_IO_FLUSH, 0, 0, 0);
    return !disk->is_broken || qcow2_fail(disk, 0, "cannot be flushed");
}

bool qcow2_clear_table(struct qcow2 *disk, uint64_t offset, uint64_t size)
{
    /* These clusters may have been another table once. */
    for (struct qcow2_slice *slice = disk->slices; slice < disk->slices + QCOW2_SLICES; slice++) {
        if (slice->layer == 0 && slice->offset - offset < size)
            *slice = (struct qcow2_slice){0};
    }
    return qcow2_store(disk, offset, NULL, size);
}

uint64_t qcow2_slice_size(const struct qcow2_layer *layer)
{
    return min_u64(cluster_size(layer), QCOW2_SLICE_SIZE);
}

static bool has_new_pointers(const struct qcow2 *disk)
{
    for (unsigned i = 0; i < QCOW2_SLICES; i++) {
        if (disk->slices[i].dirt == QCOW2_NEW_POINTERS)
            return true;
    }
    return false;
}

static bool write_slices(struct qcow2 *disk, enum qcow2_dirt dirt)
{
    for (unsigned i = 0; i < QCOW2_SLICES; i++) {
        struct qcow2_slice *slice = &disk->slices[i];

        if (slice->dirt != dirt)
            continue;
        disk->is_broken =
            !qcow2_store(disk, slice->offset, disk->tables[i], qcow2_slice_size(disk->layers));
        if (disk->is_broken)
            return false;
        slice->dirt = QCOW2_CLEAN;
    }
    return true;
}

bool qcow2_write_back(struct qcow2 *disk)
{
    return write_slices(disk, QCOW2_NEW_REFCOUNTS) &&
           (!disk->needs_barrier || !has_new_pointers(disk) || qcow2_barrier(disk)) &&
           write_slices(disk, QCOW2_NEW_POINTERS);
}

/* The index of that slice if it is cached, and otherwise that of the one to give up. */
static unsigned find_slice(const struct qcow2 *disk, unsigned layer, uint64_t offset)
{
    unsigned oldest = 0;

    for (unsigned i = 0; i < QCOW2_SLICES; i++) {
        if (disk->slices[i].offset == offset && disk->slices[i].layer == layer)
            return i;
    }
    for (unsigned i = 1; i < QCOW2_SLICES; i++) {
        if (disk->slices[i].last_use < disk->slices[oldest].last_use)
            oldest = i;
    }
    return oldest;
}

uint8_t *qcow2_table(struct qcow2 *disk, unsigned layer, uint64_t offset, enum qcow2_dirt dirt)
{
    uint64_t size = qcow2_slice_size(&disk->layers[layer]);
    uint64_t first = align_down(offset, size);
    unsigned index = find_slice(disk, layer, first);
    struct qcow2_slice *slice = &disk->slices[index];

    if (dirt && !is_whole(disk))
        return NULL;
    if (++disk->uses % USES_PER_BREATH == 0 && !disk->io(disk, QCOW2_IO_BREATHE, 0, 0, 0)) {
        qcow2_fail(disk, layer, "takes too long");
        return NULL;
    }
    if (slice->offset != first || slice->layer != layer) {
        /* A broken disk can still be read, as the drive has it. */
        if (slice->dirt && !disk->is_broken && !qcow2_write_back(disk))
            return NULL;
        *slice = (struct qcow2_slice){0};
        if (!qcow2_load(disk, layer, first, disk->tables[index], size))
            return NULL;
        *slice = (struct qcow2_slice){.offset = first, .layer = layer};
    }
    slice->last_use = disk->uses;
    if (dirt)
        slice->dirt = dirt;
    return disk->tables[index] + (offset - first);
}

bool qcow2_get_entry(struct qcow2 *disk, unsigned layer, uint64_t table, uint64_t index,
                     uint64_t *entry)
{
    const uint8_t *at = qcow2_table(disk, layer, table + index * ENTRY_SIZE, QCOW2_CLEAN);

    *entry = at ? big_endian_get(at, ENTRY_SIZE) : 0;
    return at;
}

bool qcow2_set_entry(struct qcow2 *disk, uint64_t table, uint64_t index, uint64_t entry,
                     enum qcow2_dirt dirt)
{
    uint8_t *at = qcow2_table(disk, 0, table + index * ENTRY_SIZE, dirt);

    if (at)
        big_endian_put(at, ENTRY_SIZE, entry);
    return at;
}

bool qcow2_follow(struct qcow2 *disk, unsigned layer, uint64_t table, uint64_t index,
                  uint64_t *cluster)
{
    if (!qcow2_get_entry(disk, layer, table, index, cluster))
        return false;
    *cluster &= ENTRY_OFFSET;
    return is_aligned(*cluster, cluster_size(&disk->layers[layer])) ||
           qcow2_fail(disk, layer, DAMAGED);
}

bool qcow2_copy_table(struct qcow2 *disk, uint64_t to, uint64_t from, uint64_t entries)
{
    for (uint64_t index = 0; index < entries; index++) {
        uint64_t entry;

        if (!qcow2_get_entry(disk, 0, from, index, &entry) ||
            (entry && !qcow2_set_entry(disk, to, index, entry, QCOW2_NEW_REFCOUNTS)))
            return false;
    }
    return true;
}
