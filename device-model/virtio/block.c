/*
 * The virtio block device (Virtio 1.2, section 5.2).
 *
 * A request moves a piece at a time, through its transfer's buffer. The drive reaches the guest's
 * pages itself only for a request that is larger than the buffer, since pinning them costs more
 * than a small copy. A reset is complete only when such a transfer has ended. A legacy driver does
 * not wait for that, so its requests are never direct.
 */
#include "device-model/virtio/block.h"

#include "lib/format.h"
#include "lib/string.h"

#define QUEUE 0

#define MAX_CLEARED       GIB        /* by one request */
#define DISCARD_ALIGNMENT (64 * KIB) /* qcow2's usual cluster */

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
    block->state.active &= ~(1U << index);
}

static void end_piece(struct block *block, unsigned index, enum disk_result result)
{
    struct block_request *request = &block->state.requests[index];

    if (result == DISK_FAILED) {
        complete(block, index, VIRTIO_BLK_S_IOERR);
        return;
    }
    if (result == DISK_DECLINED) {
        request->may_be_direct = false;
        return;
    }
    if (request->operation == DISK_READ && request->source)
        virtq_write(&block->virtio, &request->chain, request->done, request->source,
                    request->piece);
    request->done += request->piece;
    if (request->done < request->size)
        return;
    request->may_be_direct = false;
    if ((request->operation == DISK_WRITE || request->operation == DISK_ZERO) &&
        !virtio_has(&block->virtio, VIRTIO_BLK_F_FLUSH))
        request->operation = DISK_FLUSH; /* a driver without FLUSH counts on write-through */
    else
        complete(block, index, VIRTIO_BLK_S_OK);
}

/* A disk that cannot clear a range keeps what is discarded, and has zeros written to it. */
static NOINLINE enum disk_result start_clearing(struct block *block, unsigned index)
{
    struct block_request *request = &block->state.requests[index];

    if (block->disk.can_clear || request->operation == DISK_DISCARD) {
        request->piece = request->size;
        return block->disk.can_clear ? remote_disk_start(&block->disk, index, request->operation,
                                                         request->offset, request->size)
                                     : DISK_DONE;
    }
    memset(block->disk.buffers[index], 0, request->piece);
    return remote_disk_start(&block->disk, index, DISK_WRITE, request->offset + request->done,
                             request->piece);
}

/* Lists the whole pages with which the rest of a request's data begins, and returns their size. */
static NOINLINE uint32_t list_pages(const struct block_request *request, uint64_t *pages)
{
    const struct virtq_chain *chain = &request->chain;
    bool reads = request->operation == DISK_READ;
    const struct virtq_buffer *buffer = &chain->buffers[reads ? chain->readable_count : 0];
    uint32_t offset = request->done + (reads ? 0 : (uint32_t)sizeof(struct virtio_blk_req));
    uint64_t wanted = min_u64(request->size - request->done, DISK_DIRECT_SIZE) / PAGE_SIZE;
    uint32_t count = 0;

    for (; count < wanted; offset += PAGE_SIZE) {
        for (; offset >= buffer->size; buffer++)
            offset -= buffer->size;
        if (buffer->size - offset < PAGE_SIZE || !is_aligned(buffer->address + offset, PAGE_SIZE))
            break;
        pages[count++] = buffer->address + offset;
    }
    return count * (uint32_t)PAGE_SIZE;
}

static enum disk_result start_piece(struct block *block, unsigned index)
{
    struct block_request *request = &block->state.requests[index];
    uint64_t offset = request->offset + request->done;

    if (request->may_be_direct) {
        request->source = NULL;
        request->piece = list_pages(request, (uint64_t *)block->disk.buffers[index]);
        if (request->piece > DISK_TRANSFER_SIZE)
            return remote_disk_start(&block->disk, index, request->operation | DISK_DIRECT, offset,
                                     request->piece);
    }
    request->piece = (uint32_t)min_u64(request->size - request->done, DISK_TRANSFER_SIZE);
    if (request->operation == DISK_READ) {
        request->source = module_find(&block->module, offset, request->piece);
        if (request->source)
            return DISK_DONE;
        request->source = block->disk.buffers[index];
    } else if (request->operation == DISK_WRITE) {
        if (!virtq_read(&block->virtio, &request->chain,
                        (uint32_t)sizeof(struct virtio_blk_req) + request->done,
                        block->disk.buffers[index], request->piece))
            return DISK_FAILED;
    } else if (unlikely(request->operation > DISK_FLUSH)) {
        return start_clearing(block, index);
    }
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
    if (started && result == DISK_BUSY)
        return 0;
    /* A direct transfer costs about as much as copying one buffer. */
    return STEP_COST + (int64_t)min_u64(state->requests[index].piece, DISK_TRANSFER_SIZE);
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
        (request->operation != DISK_READ && block->disk.geometry.readonly))
        complete(block, index, VIRTIO_BLK_S_IOERR);
    else if (size == 0)
        complete(block, index, VIRTIO_BLK_S_OK);
    else if (request->operation != DISK_READ)
        module_note_write(&block->module, request->offset, size);
    request->may_be_direct = size > DISK_TRANSFER_SIZE && request->operation <= DISK_WRITE &&
                             block->disk.geometry.is_direct && !block->virtio.is_legacy;
}

static NOINLINE void begin_clearing(struct block *block, unsigned index, bool is_discard)
{
    struct block_request *request = &block->state.requests[index];
    uint32_t flags = is_discard ? 0 : VIRTIO_BLK_UNMAP;
    struct virtio_blk_range range = {0};
    bool has_one_range = request->chain.readable == sizeof(struct virtio_blk_req) + sizeof(range) &&
                         virtq_read(&block->virtio, &request->chain, sizeof(struct virtio_blk_req),
                                    &range, sizeof(range));

    request->operation = is_discard ? DISK_DISCARD : DISK_ZERO;
    if (!virtio_has(&block->virtio,
                    is_discard ? VIRTIO_BLK_F_DISCARD : VIRTIO_BLK_F_WRITE_ZEROES) ||
        !has_one_range || range.flags & ~flags)
        complete(block, index, VIRTIO_BLK_S_UNSUPP);
    else if (range.num_sectors > MAX_CLEARED / VIRTIO_BLK_SECTOR)
        complete(block, index, VIRTIO_BLK_S_IOERR);
    else
        begin_transfer(block, index, range.sector, range.num_sectors * VIRTIO_BLK_SECTOR);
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
    request->may_be_direct = false;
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
        request->offset = 0;
        break;
    case VIRTIO_BLK_T_GET_ID:
        tell_serial(block, index);
        break;
    case VIRTIO_BLK_T_DISCARD:
    case VIRTIO_BLK_T_WRITE_ZEROES:
        begin_clearing(block, index, header.type == VIRTIO_BLK_T_DISCARD);
        break;
    default:
        complete(block, index, VIRTIO_BLK_S_UNSUPP);
    }
    return true;
}

/* Returns whether there is more to do at once. */
static bool take_steps(struct block *block)
{
    struct block_state *state = &block->state;
    int64_t budget = BUDGET;
    uint32_t results = remote_disk_results(&block->disk, state->waiting);

    for (uint32_t left = state->active; left; left &= left - 1) {
        budget -= advance(block, (unsigned)__builtin_ctz(left), results);
        if (budget <= 0 || !virtio_is_live(&block->virtio))
            return true;
    }
    while (state->active != block->disk.transfers) {
        unsigned index = (unsigned)__builtin_ctz(~state->active);

        if (!begin(block, index))
            break;
        budget -= state->active & 1U << index ? advance(block, index, results) : STEP_COST;
        if (budget <= 0)
            return true;
    }
    return state->active & ~state->waiting;
}

static bool serve(struct virtio *virtio)
{
    bool has_more;

    if (!owner(virtio)->state.active && virtio->state.queues[QUEUE].idle)
        return false;
    has_more = take_steps(owner(virtio));
    virtq_publish(virtio, QUEUE);
    return has_more;
}

static void reset(struct virtio *virtio)
{
    owner(virtio)->state.active = 0;
}

/*
 * An old write must not land on top of one that the driver makes after the reset, nor an old read
 * in memory that has another use by then.
 */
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

/* The snapshot's writes to a volatile disk may be anywhere. */
static void load(struct virtio *virtio, const struct snapshot_virtio *image)
{
    struct block *block = owner(virtio);

    (void)image;
    if (!block->disk.geometry.readonly)
        module_note_write(&block->module, 0, block->disk.geometry.size);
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
    .load = load,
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

static void power_on(struct device *device, const struct board_device *description);

/* Only a disk with layers can grow, so only that pays for looking. */
static bool watch_size(struct device *device)
{
    struct block *block = owner(virtio_of(device));
    struct virtio_blk_config *config = (void *)block->virtio.state.config;

    if (remote_disk_has_grown(&block->disk)) {
        config->capacity = block->disk.geometry.size / VIRTIO_BLK_SECTOR;
        virtio_config_changed(&block->virtio);
    }
    return virtio_work(device);
}

static const struct device_type growing_type = {
    .reset = power_on,
    .work = watch_size,
    .drive = virtio_drive,
    .settle = virtio_settle,
    .save = virtio_save,
    .check = virtio_check,
    .load = virtio_load,
};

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
    /* The legacy interface has no room for these features' fields. */
    bool can_clear = !geometry.readonly && description->kind != BOARD_LEGACY_BLOCK;

    remote_disk_init(&block->disk, device->pc, description);
    module_init(&block->module, description);
    if (block->disk.layers)
        device->type = &growing_type;
    if (can_clear) {
        config.max_discard_sectors = MAX_CLEARED / VIRTIO_BLK_SECTOR;
        config.max_discard_seg = 1;
        config.discard_sector_alignment = DISCARD_ALIGNMENT / VIRTIO_BLK_SECTOR;
        config.max_write_zeroes_sectors = MAX_CLEARED / VIRTIO_BLK_SECTOR;
        config.max_write_zeroes_seg = 1;
        config.write_zeroes_may_unmap = block->disk.can_clear;
    }
    format(block->serial, sizeof(block->serial), "ephor-disk%u", description->number);
    block->virtio.is_legacy = description->kind == BOARD_LEGACY_BLOCK;
    virtio_plug(&block->virtio, &type,
                VIRTIO_F_INDIRECT_DESC | VIRTIO_BLK_F_SEG_MAX | VIRTIO_BLK_F_BLK_SIZE |
                    VIRTIO_BLK_F_FLUSH | (config.geometry.heads ? VIRTIO_BLK_F_GEOMETRY : 0) |
                    (can_clear ? VIRTIO_BLK_F_DISCARD | VIRTIO_BLK_F_WRITE_ZEROES : 0) |
                    (geometry.readonly ? VIRTIO_BLK_F_RO : 0),
                &config, sizeof(config));
}

const struct device_type block_type = VIRTIO_DEVICE_TYPE(power_on);
