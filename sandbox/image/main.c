/* The requests of the image sandbox (sandbox/api/image.h). */
#include "formats/qcow2/qcow2.h"
#include "lib/format.h"
#include "sandbox/api/image.h"
#include "sandbox/runtime/program.h"

/* How many runs one request looks at, so that it ends soon. */
#define MAX_RUNS 256

/* Some of the exchange's layers, as a disk. */
struct part {
    struct qcow2 image;
    unsigned first;
};

static struct part whole;
static struct part below; /* in a merge, where `whole` is cut down to the first layer */

static bool move(struct qcow2 *image, enum qcow2_io what, unsigned layer, uint64_t offset,
                 uint32_t size)
{
    enum disk_operation operation = what == QCOW2_IO_READ    ? DISK_READ
                                    : what == QCOW2_IO_WRITE ? DISK_WRITE
                                                             : DISK_FLUSH;

    layer += container_of(image, struct part, image)->first;
    return what == QCOW2_IO_BREATHE ||
           program_call(IMAGE_CALL_MOVE, layer << 8 | operation, offset, size) >= 0;
}

static struct qcow2 *describe(struct part *part, struct image_exchange *exchange, unsigned first)
{
    const struct disk_layers *layers = &exchange->layers;
    struct qcow2 *image = &part->image;

    part->first = first;
    image->io = move;
    image->buffer = exchange->buffer;
    image->sector_size = layers->sector_size;
    image->is_writable = layers->is_writable;
    image->layer_count = layers->count - first;
    for (unsigned i = first; i < layers->count; i++)
        image->layers[i - first] =
            (struct qcow2_layer){.is_raw = layers->at[i].is_raw, .length = layers->at[i].length};
    return image;
}

static bool refuse(struct qcow2 *image, const char *problem)
{
    image->problem = problem;
    image->problem_layer = 0;
    return false;
}

static bool open_chain(struct image_exchange *exchange)
{
    struct qcow2 *image = describe(&whole, exchange, 0);

    if (!qcow2_open(image))
        return false;
    exchange->size = image->layers->size;
    return is_aligned(exchange->size, image->sector_size) ||
           refuse(image, "holds a disk that is no whole number of its drive's sectors");
}

static bool read_chunk(struct image_exchange *exchange)
{
    uint64_t end = align_up(exchange->layers.size, IMAGE_CHUNK);
    uint64_t next = exchange->offset + IMAGE_CHUNK;
    struct qcow2_run run;

    if (!qcow2_read(&whole.image, exchange->offset, exchange->data, IMAGE_CHUNK))
        return false;
    for (unsigned runs = 0; runs < MAX_RUNS && next < end; runs++, next += run.size) {
        if (!qcow2_map(&whole.image, next, end - next, &run))
            return false;
        if (run.kind != QCOW2_ABSENT && run.kind != QCOW2_ZERO)
            break;
    }
    exchange->offset = align_down(next, IMAGE_CHUNK);
    return true;
}

static bool find_anything(struct image_exchange *exchange)
{
    uint64_t end = whole.image.layers->size;
    struct qcow2_run run = {.kind = QCOW2_ABSENT};

    whole.image.layer_count = 1;
    for (uint64_t at = 0; at < end && run.kind == QCOW2_ABSENT; at += run.size) {
        if (!qcow2_map(&whole.image, at, end - at, &run))
            return false;
    }
    exchange->size = run.kind != QCOW2_ABSENT;
    return true;
}

/*
 * Readers go on with what they have cached of the second layer, and with its old length. So a merge
 * may change only clusters that the first layer hides whole, and may move no table.
 */
static bool begin_merge(struct image_exchange *exchange)
{
    struct qcow2 *child = describe(&whole, exchange, 0);
    struct qcow2 *parent = describe(&below, exchange, 1);
    uint64_t size = exchange->layers.size;

    parent->is_writable = true;
    if (!qcow2_open(child) || !qcow2_open(parent))
        return false;
    child->layer_count = 1;
    if (parent->layers->is_raw)
        return parent->layers->size >= size || refuse(parent, "is smaller than the layer on it");
    if (parent->layers->cluster_bits > child->layers->cluster_bits ||
        !qcow2_grows_in_place(parent->layers, size))
        return refuse(parent, "has tables that do not suit the layer on it");
    return qcow2_grow(parent, size);
}

static bool merge_some(struct image_exchange *exchange)
{
    uint64_t offset = exchange->offset;
    uint64_t size = exchange->layers.size;
    struct qcow2_run run;

    if (!qcow2_map(&whole.image, offset, size - offset, &run))
        return false;
    if (run.kind == QCOW2_ZERO) {
        run.size = min_u64(run.size, MAX_RUNS * IMAGE_CHUNK);
        if (!qcow2_zero(&below.image, offset, run.size))
            return false;
    } else if (run.kind != QCOW2_ABSENT) {
        run.size = min_u64(run.size, IMAGE_CHUNK);
        if (!qcow2_read(&whole.image, offset, exchange->data, run.size) ||
            !qcow2_write(&below.image, offset, exchange->data, run.size))
            return false;
    }
    exchange->offset += run.size;
    return exchange->offset < size || qcow2_flush(&below.image);
}

static bool serve(enum image_request request, struct image_exchange *exchange)
{
    switch (request) {
    case IMAGE_OPEN:
        return open_chain(exchange);
    case IMAGE_READ:
        return read_chunk(exchange);
    case IMAGE_FIND:
        return find_anything(exchange);
    case IMAGE_CREATE:
        return qcow2_create(describe(&whole, exchange, 0), exchange->layers.size,
                            *exchange->backing ? exchange->backing : NULL,
                            exchange->layers.at[1].is_raw);
    case IMAGE_MERGE_BEGIN:
        return begin_merge(exchange);
    default:
        return merge_some(exchange);
    }
}

uint32_t program_serve(unsigned request, void *data)
{
    struct image_exchange *exchange = data;
    const struct part *culprit;

    if (serve(request, exchange))
        return true;
    culprit = below.image.problem ? &below : &whole;
    format(exchange->problem, sizeof(exchange->problem), "%s", culprit->image.problem);
    exchange->problem_layer = culprit->first + culprit->image.problem_layer;
    return false;
}
