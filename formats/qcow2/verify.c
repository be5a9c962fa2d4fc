/* Looks at every table of an image, so that a fault shows before a guest depends on it. */
#include "formats/qcow2/inside.h"

static bool check_range(struct qcow2 *disk, unsigned layer, struct qcow2_range range)
{
    uint64_t cluster = cluster_size(&disk->layers[layer]);

    for (uint64_t at = align_down(range.offset, cluster); at < range.offset + range.size;
         at += cluster) {
        uint64_t count = 1;

        if (max_u64(at, range.offset) >= disk->layers[layer].length)
            return qcow2_fail(disk, layer, "is cut short: a table points past its end");
        if (layer == 0 && disk->is_writable && !qcow2_refcount(disk, at, &count))
            return false;
        if (count == 0)
            return qcow2_fail(disk, layer,
                              "has clusters in use that count as free: repair it with `qemu-img "
                              "check -r all`");
    }
    return true;
}

static bool check_l2_table(struct qcow2 *disk, unsigned layer, uint64_t table)
{
    for (uint64_t index = 0; index < cluster_size(&disk->layers[layer]) / ENTRY_SIZE; index++) {
        uint64_t entry;

        if (!qcow2_get_entry(disk, layer, table, index, &entry) ||
            !qcow2_check_entry(disk, layer, entry) ||
            !check_range(disk, layer, qcow2_entry_range(&disk->layers[layer], entry)))
            return false;
    }
    return true;
}

/* Checks an L1 table or the refcount table, and the clusters that it points to. */
static bool check_table(struct qcow2 *disk, unsigned layer, uint64_t table, uint64_t entries,
                        bool is_l1)
{
    uint64_t cluster = cluster_size(&disk->layers[layer]);
    uint64_t room = disk->layers[layer].length / cluster;

    if (!check_range(disk, layer, (struct qcow2_range){table, entries * ENTRY_SIZE}))
        return false;
    for (uint64_t index = 0; index < entries; index++) {
        uint64_t below;

        if (!qcow2_follow(disk, layer, table, index, &below))
            return false;
        if (!below)
            continue;
        /* Tables that all point to one cluster would take hours. */
        if (room-- == 0)
            return qcow2_fail(disk, layer, "is damaged: it has more tables than clusters");
        if (!check_range(disk, layer, (struct qcow2_range){below, cluster}) ||
            (is_l1 && !check_l2_table(disk, layer, below)))
            return false;
    }
    return true;
}

bool qcow2_verify(struct qcow2 *disk)
{
    const struct qcow2_layer *top = disk->layers;

    for (unsigned index = 0; index < disk->layer_count; index++) {
        const struct qcow2_layer *layer = &disk->layers[index];

        if (!layer->is_raw && !check_table(disk, index, layer->l1_offset, layer->l1_entries, true))
            return false;
    }
    return !disk->is_writable || top->is_raw ||
           (check_range(disk, 0, (struct qcow2_range){0, 1}) &&
            check_table(disk, 0, top->refcounts_offset, top->refcounts_entries, false));
}
