/* Finds where a range of the disk lies, and reads it. */
#include "formats/qcow2/inside.h"
#include "formats/unpack/zstd.h"

/* A compressed entry has this many bits of offset and size, less the bits of a cluster's size. */
#define PACKED_OFFSET_BITS 70

/* A byte with the longest code takes about 200 instructions. */
#define INFLATED_PER_BREATH (4 * KIB)

struct decoding {
    struct job job;
    struct qcow2 *disk;
    bool is_too_long; /* a breath was refused */
};

struct qcow2_range qcow2_entry_range(const struct qcow2_layer *layer, uint64_t entry)
{
    unsigned offset_bits = PACKED_OFFSET_BITS - layer->cluster_bits;
    uint64_t offset = entry & (BIT(offset_bits) - 1);
    uint64_t sectors = ((entry & (ENTRY_COMPRESSED - 1)) >> offset_bits) + 1;

    if (entry & ENTRY_COMPRESSED)
        return (struct qcow2_range){offset, sectors * PACKED_SECTOR - offset % PACKED_SECTOR};
    offset = entry & ENTRY_OFFSET;
    return (struct qcow2_range){offset, offset ? cluster_size(layer) : 0};
}

bool qcow2_check_entry(struct qcow2 *disk, unsigned layer, uint64_t entry)
{
    uint64_t cluster = cluster_size(&disk->layers[layer]);

    if (!(entry & ENTRY_COMPRESSED))
        return is_aligned(entry & ENTRY_OFFSET, cluster) || qcow2_fail(disk, layer, DAMAGED);
    return cluster <= QCOW2_MAX_PACKED ||
           qcow2_fail(disk, layer,
                      "has compressed clusters of more than 64 KiB, which are not supported");
}

static void classify(struct qcow2_run *run, const struct qcow2_layer *layer)
{
    if (run->entry & ENTRY_COMPRESSED)
        run->kind = QCOW2_PACKED;
    else if (run->entry & ENTRY_ZERO && layer->version > 2)
        run->kind = QCOW2_ZERO;
    else
        run->kind = run->entry & ENTRY_OFFSET ? QCOW2_DATA : QCOW2_ABSENT;
}

/* Looks in one qcow2 layer, and shortens the run to what it has found. */
static bool map_layer(struct qcow2 *disk, uint64_t offset, struct qcow2_run *run)
{
    const struct qcow2_layer *layer = &disk->layers[run->layer];
    uint64_t cluster = cluster_size(layer);
    uint64_t span = BIT(l2_span_bits(layer));
    uint64_t reach = cluster - offset % cluster;
    uint64_t table;
    uint64_t step;
    const uint8_t *at;

    if (!qcow2_follow(disk, run->layer, layer->l1_offset, offset / span, &table))
        return false;
    if (!table) {
        run->size = min_u64(run->size, span - offset % span);
        return true;
    }
    table += offset % span / cluster * ENTRY_SIZE;
    at = qcow2_table(disk, run->layer, table, QCOW2_CLEAN);
    if (!at)
        return false;
    run->entry = big_endian_get(at, ENTRY_SIZE);
    classify(run, layer);
    run->offset = (run->entry & ENTRY_OFFSET) + offset % cluster;
    step = run->kind == QCOW2_DATA ? cluster : 0;
    for (uint64_t next = 1; run->kind != QCOW2_PACKED && reach < run->size; next++) {
        if (is_aligned(table + next * ENTRY_SIZE, qcow2_slice_size(layer)) ||
            big_endian_get(at + next * ENTRY_SIZE, ENTRY_SIZE) != run->entry + next * step)
            break;
        reach += cluster;
    }
    run->size = min_u64(run->size, reach);
    run->is_own = run->layer == 0 && run->kind == QCOW2_DATA && run->entry & ENTRY_COPIED;
    return qcow2_check_entry(disk, run->layer, run->entry);
}

bool qcow2_map(struct qcow2 *disk, uint64_t offset, uint64_t size, struct qcow2_run *run)
{
    *run = (struct qcow2_run){.kind = QCOW2_ABSENT, .size = size};
    for (; run->layer < disk->layer_count && offset < disk->layers[run->layer].size; run->layer++) {
        run->size = min_u64(run->size, disk->layers[run->layer].size - offset);
        if (disk->layers[run->layer].is_raw) {
            run->kind = QCOW2_DATA;
            run->offset = offset;
            run->is_own = run->layer == 0;
        } else if (!map_layer(disk, offset, run)) {
            return false;
        }
        if (run->kind != QCOW2_ABSENT)
            break;
    }
    return true;
}

static void breathe(struct job *job)
{
    struct decoding *decoding = container_of(job, struct decoding, job);

    if (!decoding->disk->io(decoding->disk, QCOW2_IO_BREATHE, 0, 0, 0))
        decoding->is_too_long = true;
}

static bool decode_zstd(struct decoding *decoding)
{
    struct job *job = &decoding->job;

    while (!decoding->is_too_long && job->written < job->capacity && zstd_read_frame(job))
        breathe(job);
    return job->written == job->capacity && !job->problem;
}

static bool decode_zlib(struct decoding *decoding)
{
    struct inflate *inflate = &decoding->disk->decoder.inflate;
    struct job *job = &decoding->job;

    inflate_begin(inflate, job->input.next, job->input.left, job->output, job->capacity);
    inflate->step_size = INFLATED_PER_BREATH;
    while (!decoding->is_too_long && inflate_step(inflate) == INFLATE_BUSY)
        breathe(job);
    return inflate->status == INFLATE_DONE && inflate->written == job->capacity;
}

/* The next cluster's bytes may follow the stream's end. */
static bool decode(struct qcow2 *disk, unsigned layer, uint64_t size)
{
    struct decoding decoding = {
        .job.input = {disk->packed, size},
        .job.output = disk->unpacked,
        .job.capacity = cluster_size(&disk->layers[layer]),
        .job.workspace = &disk->decoder.zstd,
        .job.pause = breathe,
        .disk = disk,
    };
    bool is_done = disk->layers[layer].uses_zstd ? decode_zstd(&decoding) : decode_zlib(&decoding);

    if (decoding.is_too_long)
        return qcow2_fail(disk, layer, "takes too long");
    return is_done ||
           qcow2_fail(disk, layer, "is damaged: a compressed cluster cannot be unpacked");
}

static bool unpack(struct qcow2 *disk, const struct qcow2_run *run)
{
    const struct qcow2_layer *layer = &disk->layers[run->layer];
    struct qcow2_range range = qcow2_entry_range(layer, run->entry);

    if (disk->unpacked_entry == run->entry && disk->unpacked_layer == run->layer)
        return true;
    disk->unpacked_entry = 0;
    if (!qcow2_load(disk, run->layer, range.offset, disk->packed, range.size))
        return false;
    if (!decode(disk, run->layer, range.size))
        return false;
    disk->unpacked_entry = run->entry;
    disk->unpacked_layer = run->layer;
    return true;
}

static bool read_run(struct qcow2 *disk, const struct qcow2_run *run, uint64_t offset,
                     uint8_t *data)
{
    if (run->kind == QCOW2_DATA)
        return qcow2_load(disk, run->layer, run->offset, data, run->size);
    if (run->kind != QCOW2_PACKED)
        memset(data, 0, run->size);
    else if (unpack(disk, run))
        memcpy(data, disk->unpacked + offset % cluster_size(&disk->layers[run->layer]), run->size);
    else
        return false;
    return true;
}

bool qcow2_read(struct qcow2 *disk, uint64_t offset, uint8_t *data, uint64_t size)
{
    struct qcow2_run run;

    for (uint64_t done = 0; done < size; done += run.size) {
        if (!qcow2_map(disk, offset + done, size - done, &run) ||
            !read_run(disk, &run, offset + done, data + done))
            return false;
    }
    return true;
}
