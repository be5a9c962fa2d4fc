/*
 * Runs qcow2 for a device. The format's code waits for its reads and writes, which a model cannot,
 * so it runs in a *worker* with a stack of its own. The worker takes the queued transfers in
 * batches. One whose data lies in one place goes to the loader as it is, and the worker does not
 * wait for it. The others pass through the last transfer's buffer, or are declined if they are
 * direct.
 *
 * A write ends only when its tables are on the drive too, so the model holds nothing that the end
 * of the partition could lose, and a flush is only a flush.
 */
#include "device-model/runtime/layers.h"

#include "device-model/pc/pc.h"
#include "device-model/runtime/loader.h"
#include "lib/atomic.h"
#include "lib/stack_change.h"

#define OWN_TRANSFER    (DISK_TRANSFERS - 1)
#define STEPS_AT_A_TIME 2 /* each may move or unpack a whole buffer */

// NOLINTNEXTLINE(misc-redundant-expression)
_Static_assert(DISK_MAX_LAYERS <= QCOW2_MAX_LAYERS && QCOW2_BUFFER_SIZE == DISK_TRANSFER_SIZE,
               "an image has room for every layer, and a transfer for its buffer");

static struct layers *beginner; /* the one whose worker is about to begin */

uint64_t layers_size(const struct layers *layers)
{
    return atomic_get(&layers->shared->size);
}

static void end(struct layers *layers, unsigned index, enum disk_result result)
{
    struct layers_transfer *transfer = &layers->transfers[index];

    if (result == DISK_DONE && transfer->operation == DISK_READ && layers->has_overlay &&
        index != OWN_TRANSFER)
        result = loader_disk_start(layers->disk->number, index, DISK_READ, transfer->offset,
                                   transfer->size);
    transfer->result = result;
    layers->passed &= ~(1U << index);
}

static void pass(struct layers *layers, unsigned index, unsigned target, uint64_t offset)
{
    struct layers_transfer *transfer = &layers->transfers[index];
    enum disk_operation operation = transfer->operation | (transfer->is_direct ? DISK_DIRECT : 0);
    enum disk_result result = loader_disk_start(target, index, operation, offset, transfer->size);

    transfer->target = target;
    if (result == DISK_BUSY)
        layers->passed |= 1U << index;
    else
        end(layers, index, result);
}

/* The loader wakes nobody for what it collects here, so this asks about all that is under way. */
static void collect(struct layers *layers)
{
    for (uint32_t left = layers->passed; left;) {
        unsigned target = layers->transfers[__builtin_ctz(left)].target;
        uint32_t asked = 0;
        uint32_t results;

        for (unsigned index = 0; index < DISK_TRANSFERS; index++)
            asked |= layers->transfers[index].target == target ? left & 1U << index : 0;
        results = loader_disk_results(target, asked);
        left &= ~asked;
        for (; asked; asked &= asked - 1) {
            unsigned index = (unsigned)__builtin_ctz(asked);

            if (disk_result_of(results, index) != DISK_BUSY)
                end(layers, index, disk_result_of(results, index));
        }
    }
}

/* From here to run_worker(), all runs in the worker. */

static void stop(struct layers *layers)
{
    layers->steps = 0;
    stack_change(&layers->stack_pointer, layers->caller_stack_pointer);
}

static void await(struct layers *layers, uint32_t transfers)
{
    while (layers->passed & transfers)
        stop(layers);
}

static void breathe(struct layers *layers)
{
    layers->pc->has_more_work = true;
    stop(layers);
}

static bool move(struct qcow2 *image, enum qcow2_io what, unsigned layer, uint64_t offset,
                 uint32_t size)
{
    static const enum disk_operation operations[] = {
        [QCOW2_IO_READ] = DISK_READ, [QCOW2_IO_WRITE] = DISK_WRITE, [QCOW2_IO_FLUSH] = DISK_FLUSH};
    struct layers *layers = container_of(image, struct layers, image);
    struct layers_transfer *own = &layers->transfers[OWN_TRANSFER];

    if (what == QCOW2_IO_BREATHE || ++layers->steps > STEPS_AT_A_TIME)
        breathe(layers);
    if (what == QCOW2_IO_BREATHE)
        return true;
    /* A cluster is freed only after a flush, so no transfer then still reads or writes it. */
    if (what == QCOW2_IO_FLUSH && image->release_count > 0)
        await(layers, UINT32_MAX);
    *own = (struct layers_transfer){.operation = operations[what], .size = size};
    pass(layers, OWN_TRANSFER, BOARD_LAYER(layers->disk->number, layer), offset);
    await(layers, 1U << OWN_TRANSFER);
    return own->result == DISK_DONE;
}

/* Catches up with the loader's changes of the layers and of the size. */
static bool make_ready(struct layers *layers)
{
    const struct disk_layers *shared = layers->shared;
    struct qcow2 *image = &layers->image;

    if (!layers->is_open || layers->changes != shared->changes) {
        layers->changes = shared->changes;
        image->layer_count = shared->count;
        for (unsigned i = 0; i < shared->count; i++)
            image->layers[i] = (struct qcow2_layer){.is_raw = shared->at[i].is_raw,
                                                    .length = shared->at[i].length};
        layers->is_open = qcow2_open(image);
    }
    if (image->layers->is_raw)
        image->layers->size = image->layers->length = layers_size(layers);
    return layers->is_open && (!image->is_writable || qcow2_grow(image, layers_size(layers)));
}

/* Passes a transfer on if the loader can do it alone, and returns whether it has. */
static bool pass_whole(struct layers *layers, unsigned index, bool has_uncommitted)
{
    const struct layers_transfer *transfer = &layers->transfers[index];
    struct qcow2 *image = &layers->image;
    struct qcow2_run run = {0};

    if (transfer->operation > DISK_FLUSH || (transfer->operation != DISK_READ && image->is_broken))
        return false;
    if (transfer->operation != DISK_FLUSH &&
        (!qcow2_map(image, transfer->offset, transfer->size, &run) || run.kind != QCOW2_DATA ||
         run.size < transfer->size || run.offset + run.size > image->layers[run.layer].length))
        return false;
    /* A write must not end before the pointer to its cluster is on the drive. */
    if (transfer->operation == DISK_WRITE && (!run.is_own || has_uncommitted))
        return false;
    pass(layers, index, BOARD_LAYER(layers->disk->number, run.layer), run.offset);
    return true;
}

static bool carry_out(struct layers *layers, unsigned index)
{
    const struct layers_transfer *transfer = &layers->transfers[index];
    struct qcow2 *image = &layers->image;
    uint8_t *data = layers->disk->buffers[index];

    switch (transfer->operation) {
    case DISK_READ:
        return qcow2_read(image, transfer->offset, data, transfer->size);
    case DISK_WRITE:
        return qcow2_write(image, transfer->offset, data, transfer->size);
    case DISK_ZERO:
        return qcow2_zero(image, transfer->offset, transfer->size);
    case DISK_DISCARD:
        return qcow2_discard(image, transfer->offset, transfer->size);
    default:
        return qcow2_flush(image);
    }
}

static void end_all(struct layers *layers, uint32_t transfers, bool has_succeeded)
{
    const struct qcow2 *image = &layers->image;

    if (!has_succeeded)
        loader_layer_problem(BOARD_LAYER(layers->disk->number, image->problem_layer),
                             image->problem);
    for (; transfers; transfers &= transfers - 1)
        end(layers, (unsigned)__builtin_ctz(transfers), has_succeeded ? DISK_DONE : DISK_FAILED);
}

/* Transfers that are queued meanwhile join the batch, each once, and share its commit. */
static void serve_batch(struct layers *layers)
{
    uint32_t served = 0;
    uint32_t uncommitted = 0;

    while (layers->queued & ~served) {
        unsigned index = (unsigned)__builtin_ctz(layers->queued & ~served);
        uint32_t bit = 1U << index;
        bool is_ready = make_ready(layers);

        served |= bit;
        layers->queued &= ~bit;
        if (is_ready && pass_whole(layers, index, uncommitted))
            continue;
        if (layers->transfers[index].is_direct)
            end(layers, index, DISK_DECLINED);
        else if (!is_ready || !carry_out(layers, index))
            end_all(layers, bit, false);
        else if (layers->transfers[index].operation == DISK_READ)
            end_all(layers, bit, true);
        else
            uncommitted |= bit;
    }
    if (uncommitted || layers->image.needs_barrier)
        end_all(layers, uncommitted, qcow2_commit(&layers->image));
}

static void run_worker(void)
{
    struct layers *layers = beginner;

    for (;;) {
        while (layers->queued)
            serve_batch(layers);
        layers->is_working = false;
        stop(layers);
    }
}

static void resume(struct layers *layers)
{
    beginner = layers;
    layers->is_working = true;
    stack_change(&layers->caller_stack_pointer, layers->stack_pointer);
}

COLD void layers_attach(struct remote_disk *disk, struct pc *pc,
                        const struct board_device *description)
{
    struct layers *layers = (struct layers *)description->disk.layers_state;

    layers->stack_pointer = stack_prepare(layers->stack + ARRAY_SIZE(layers->stack), run_worker);
    layers->disk = disk;
    layers->pc = pc;
    layers->shared = (const struct disk_layers *)description->disk.layers;
    layers->has_overlay = !disk->geometry.readonly && !layers->shared->is_writable;
    layers->image.io = move;
    layers->image.buffer = disk->buffers[OWN_TRANSFER];
    layers->image.sector_size = disk->geometry.sector_size;
    layers->image.is_writable = layers->shared->is_writable;
    disk->layers = layers;
    disk->transfers &= ~(1U << OWN_TRANSFER);
    disk->can_clear = layers->shared->is_writable;
    disk->geometry.is_direct &= !layers->has_overlay; /* which is laid over the buffer */
}

NOINLINE enum disk_result layers_start(struct layers *layers, unsigned transfer,
                                       enum disk_operation operation, uint64_t offset,
                                       uint32_t size)
{
    bool is_direct = operation & DISK_DIRECT;

    operation &= ~DISK_DIRECT;
    layers->transfers[transfer] =
        (struct layers_transfer){offset, size, operation, DISK_BUSY, 0, is_direct};
    if (operation != DISK_READ && !layers->image.is_writable) {
        pass(layers, transfer, layers->disk->number, offset);
    } else {
        layers->queued |= 1U << transfer;
        /* A worker that waits goes on in layers_results(), whose caller sees what it has ended. */
        if (!layers->is_working)
            resume(layers);
    }
    return layers->transfers[transfer].result;
}

NOINLINE uint32_t layers_results(struct layers *layers)
{
    uint32_t results = 0;

    collect(layers);
    if (layers->is_working)
        resume(layers);
    for (unsigned index = 0; index < OWN_TRANSFER; index++)
        results |= (uint32_t)layers->transfers[index].result << BOARD_RESULT_BITS * index;
    return results;
}
