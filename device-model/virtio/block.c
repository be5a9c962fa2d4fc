/*
 * The virtio block device (Virtio 1.2, section 5.2).
 *
 * A request passes through its transfer's buffer a piece at a time. The disk never sees the guest's
 * memory, so a transfer that outlives its request, after a reset, harms nothing.
 */
#include "device-model/virtio/block.h"

#include "lib/format.h"

#define QUEUE        0
#define ALL_REQUESTS ((1U << DISK_TRANSFERS) - 1)

/* A request also needs a descriptor for its header, and one for its status. */
#define MAX_SEGMENTS (VIRTQ_MAX_SIZE - 2)

/* The work of one call to serve() is counted in bytes moved, plus STEP_COST for each step. */
#define BUDGET    ((int64_t)DISK_TRANSFER_SIZE)
#define STEP_COST ((int64_t)(4 * KIB))

#define BIOS_TRACK    63ULL /* sectors */
#define BIOS_CYLINDER (16 * BIOS_TRACK)

_Static_assert(DISK_TRANSFERS <= SNAPSHOT_RETRIES, "a snapshot has room for every request");

static struct block *owner(struct virtio *virtio)
{
    return container_of(virtio, struct block, virtio);
}

static void complete(struct block *block, unsigned index, enum virtio_blk_status status)
{
    const struct block_request *request = &block->state.requests[index];
    const struct virtq_chain *chain = &request->chain;
    uint8_t byte = (uint8_t)status;
    uint32_t written = request->operation == DISK_READ ? request->done : 0;

    virtq_write(&block->virtio, chain, chain->writable - 1, &byte, sizeof(byte));
    /* The used length may count only bytes written without a gap, so perhaps not the status. */
    virtq_push(&block->virtio, QUEUE, chain->head, written + (written == chain->writable - 1));
    virtq_publish(&block->virtio, QUEUE);
    block->state.active &= ~(1U << index);
}

static void end_piece(struct block *block, unsigned index, enum disk_result result)
{
    struct block_request *request = &block->state.requests[index];

    if (result == DISK_FAILED) {
        complete(block, index, VIRTIO_BLK_S_IOERR);
        return;
    }
    if (request->operation == DISK_READ)
        virtq_write(&block->virtio, &request->chain, request->done, block->disk.buffers[index],
                    request->piece);
    request->done += request->piece;
    if (request->done < request->size)
        return;
    if (request->operation == DISK_WRITE && !virtio_has(&block->virtio, VIRTIO_BLK_F_FLUSH))
        request->operation = DISK_FLUSH; /* a driver without FLUSH counts on write-through */
    else
        complete(block, index, VIRTIO_BLK_S_OK);
}

static enum disk_result start_piece(struct block *block, unsigned index)
{
    struct block_request *request = &block->state.requests[index];
    uint64_t offset = request->operation == DISK_FLUSH ? 0 : request->offset + request->done;

    request->piece = (uint32_t)min_u64(request->size - request->done, DISK_TRANSFER_SIZE);
    if (request->operation == DISK_WRITE &&
        !virtq_read(&block->virtio, &request->chain,
                    (uint32_t)sizeof(struct virtio_blk_req) + request->done,
                    block->disk.buffers[index], request->piece))
        return DISK_FAILED;
    return remote_disk_start(&block->disk, index, request->operation, offset, request->piece);
}

/* Takes a request one step further, and returns the cost. `results` is for waiting transfers. */
static int64_t advance(struct block *block, unsigned index, uint32_t results)
{
    struct block_state *state = &block->state;
    uint32_t bit = 1U << index;
    bool started = state->waiting & bit;
    enum disk_result result = started ? disk_result_of(results, index) : start_piece(block, index);

    if (result == DISK_BUSY) {
        state->waiting |= bit;
    } else {
        state->waiting &= ~bit;
        end_piece(block, index, result);
    }
    return started && result == DISK_BUSY ? 0 : STEP_COST + state->requests[index].piece;
}

/* Sets a request's range. Returns whether that is whole sectors within the disk. */
static bool set_range(const struct block *block, struct block_request *request, uint64_t sector,
                      uint32_t size)
{
    const struct disk_geometry *geometry = &block->disk.geometry;

    request->offset = sector * VIRTIO_BLK_SECTOR;
    request->size = size;
    return sector <= geometry->size / VIRTIO_BLK_SECTOR &&
           size <= geometry->size - request->offset &&
           is_aligned(request->offset | size, geometry->sector_size);
}

static void begin_transfer(struct block *block, unsigned index, uint64_t sector, uint32_t size)
{
    struct block_request *request = &block->state.requests[index];

    if (!set_range(block, request, sector, size) ||
        (request->operation == DISK_WRITE && block->disk.geometry.readonly))
        complete(block, index, VIRTIO_BLK_S_IOERR);
    else if (size == 0)
        complete(block, index, VIRTIO_BLK_S_OK);
}

static void tell_serial(struct block *block, unsigned index)
{
    struct block_request *request = &block->state.requests[index];

    request->done = (uint32_t)min_u64(sizeof(block->serial), request->chain.writable - 1);
    virtq_write(&block->virtio, &request->chain, 0, block->serial, request->done);
    complete(block, index, VIRTIO_BLK_S_OK);
}

/* Takes the next request from the queue, and completes it if it needs no disk. */
static bool begin(struct block *block, unsigned index)
{
    struct block_request *request = &block->state.requests[index];
    struct virtq_chain *chain = &request->chain;
    struct virtio_blk_req header;

    if (!virtq_pop(&block->virtio, QUEUE, chain))
        return false;
    if (chain->writable == 0)
        virtio_break(&block->virtio, "a request has no room for its status");
    if (!virtq_read(&block->virtio, chain, 0, &header, sizeof(header)))
        return false;
    block->state.active |= 1U << index;
    request->operation = DISK_READ;
    request->size = 0;
    request->done = 0;
    switch (header.type) {
    case VIRTIO_BLK_T_IN:
        begin_transfer(block, index, header.sector, chain->writable - 1);
        break;
    case VIRTIO_BLK_T_OUT:
        request->operation = DISK_WRITE;
        begin_transfer(block, index, header.sector, chain->readable - (uint32_t)sizeof(header));
        break;
    case VIRTIO_BLK_T_FLUSH:
        request->operation = DISK_FLUSH;
        break;
    case VIRTIO_BLK_T_GET_ID:
        tell_serial(block, index);
        break;
    default:
        complete(block, index, VIRTIO_BLK_S_UNSUPP);
    }
    return true;
}

static bool serve(struct virtio *virtio)
{
    struct block *block = owner(virtio);
    struct block_state *state = &block->state;
    int64_t budget = BUDGET;
    uint32_t results;

    if (!state->active && virtio->state.queues[QUEUE].idle)
        return false;
    results = remote_disk_results(&block->disk, state->waiting);
    for (uint32_t left = state->active; left; left &= left - 1) {
        budget -= advance(block, (unsigned)__builtin_ctz(left), results);
        if (budget <= 0 || !virtio_is_live(virtio))
            return true;
    }
    while (state->active != ALL_REQUESTS) {
        unsigned index = (unsigned)__builtin_ctz(~state->active);

        if (!begin(block, index))
            break;
        budget -= state->active & 1U << index ? advance(block, index, results) : STEP_COST;
        if (budget <= 0)
            return true;
    }
    return state->active & ~state->waiting;
}

static void reset(struct virtio *virtio)
{
    owner(virtio)->state.active = 0;
}

/* An old write must not land on top of one that the driver makes after the reset. */
static bool await_transfers(struct virtio *virtio)
{
    struct block *block = owner(virtio);
    uint32_t results = remote_disk_results(&block->disk, block->state.waiting);

    for (unsigned index = 0; index < DISK_TRANSFERS; index++) {
        if (disk_result_of(results, index) != DISK_BUSY)
            block->state.waiting &= ~(1U << index);
    }
    return !block->state.waiting;
}

static void save(const struct virtio *virtio, struct snapshot_virtio *image)
{
    const struct block_state *state = &container_of(virtio, struct block, virtio)->state;

    for (unsigned index = 0; index < DISK_TRANSFERS; index++) {
        if (state->active & 1U << index)
            virtio_save_retry(image, QUEUE, state->requests[index].chain.head);
    }
}

static const struct virtio_type type = {
    .id = VIRTIO_ID_BLOCK,
    .class_code = PCI_CLASS_SCSI,
    .queue_count = 1,
    .queue_size = VIRTQ_MAX_SIZE,
    .serve = serve,
    .reset = reset,
    .finish_reset = await_transfers,
    .settle = await_transfers,
    .save = save,
};

/*
 * A geometry for a disk smaller than the cylinder that a BIOS assumes, which could not boot from
 * it.
 */
static struct virtio_blk_geometry geometry_of_tiny_disk(uint64_t sectors)
{
    uint8_t track = (uint8_t)min_u64(sectors, BIOS_TRACK);

    if (sectors == 0 || sectors >= BIOS_CYLINDER)
        return (struct virtio_blk_geometry){0};
    return (struct virtio_blk_geometry){(uint16_t)(sectors / track), 1, track};
}

static void power_on(struct device *device, const struct board_device *description)
{
    struct disk_geometry geometry = description->disk.geometry;
    struct block *block = owner(virtio_of(device));
    struct virtio_blk_config config = {
        .capacity = geometry.size / VIRTIO_BLK_SECTOR,
        .seg_max = MAX_SEGMENTS,
        .geometry = geometry_of_tiny_disk(geometry.size / VIRTIO_BLK_SECTOR),
        .blk_size = geometry.sector_size,
    };

    remote_disk_init(&block->disk, description);
    format(block->serial, sizeof(block->serial), "ephor-disk%u", description->number);
    block->virtio.is_legacy = description->kind == BOARD_LEGACY_BLOCK;
    virtio_plug(&block->virtio, &type,
                VIRTIO_BLK_F_SEG_MAX | VIRTIO_BLK_F_BLK_SIZE | VIRTIO_BLK_F_FLUSH |
                    (config.geometry.heads ? VIRTIO_BLK_F_GEOMETRY : 0) |
                    (geometry.readonly ? VIRTIO_BLK_F_RO : 0),
                &config, sizeof(config));
}

const struct device_type block_type = VIRTIO_DEVICE_TYPE(power_on);
