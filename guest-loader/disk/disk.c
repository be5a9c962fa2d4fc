/* The transfers of a disk. disk_start() checks that each lies inside the disk. */
#include "guest-loader/disk/changes.h"
#include "lib/atomic.h"
#include "lib/bounds.h"
#include "lib/string.h"

// NOLINTNEXTLINE(misc-redundant-expression)
_Static_assert(DISK_TRANSFER_SIZE <= DRIVE_MAX_TRANSFER, "a transfer is one request");
_Static_assert(DISK_DIRECT_PAGES <= EPHOR_MAX_PINS, "one call pins a transfer's pages");

bool disk_any_hungry;
bool disk_has_news_for_main;

struct disk_geometry disk_geometry(const struct disk *disk)
{
    return disk->geometry;
}

uint8_t *disk_buffer(struct disk *disk, unsigned transfer)
{
    return disk->transfers[transfer].buffer.data;
}

static void tell_user(struct queue_request *request)
{
    const struct disk_transfer *transfer = container_of(request, struct disk_transfer, request);

    disk_wake_user(transfer->disk->id, transfer->vcpu);
}

static uint64_t *pages_of(const struct disk_transfer *transfer)
{
    return transfer->disk->pages[transfer - transfer->disk->transfers];
}

/*
 * Whoever collects a transfer does this, so that a guest that is paused or hostile holds no page
 * longer than the drive does. A partition outlasts its pinned pages, so the disk still has its id.
 */
static void unpin(struct queue_request *request)
{
    struct disk_transfer *transfer = container_of(request, struct disk_transfer, request);

    if (transfer->pinned)
        disk_unpin(transfer->disk->id, pages_of(transfer), transfer->pinned);
    transfer->pinned = 0;
}

void disk_init_transfers(struct disk *disk)
{
    for (unsigned i = 0; i < DISK_TRANSFERS; i++) {
        struct disk_transfer *transfer = &disk->transfers[i];

        *transfer = (struct disk_transfer){
            .request = {.user = disk->user,
                        .ledger = &disk->ledger,
                        .let_go = unpin,
                        .ended = tell_user,
                        .result = DISK_DONE},
            .disk = disk,
            .buffer = transfer->buffer,
        };
    }
}

static void finish(struct disk_transfer *transfer, enum disk_result result)
{
    transfer->request.result = result;
}

/*
 * Aims a transfer at a volume's pieces, of which it can touch two, since it is smaller than an
 * extent. What is beyond the volume's room reads as zeros.
 */
static void aim_at_volume(struct disk_transfer *transfer, const struct pool_volume *volume)
{
    struct queue_request *request = &transfer->request;
    uint64_t room = atomic_get(&volume->room);
    uint32_t size = (uint32_t)min_u64(transfer->size, room - min_u64(transfer->offset, room));

    bounds_fence();
    memset((uint8_t *)transfer->buffer.data + size, 0, transfer->size - size);
    request->command.size = size;
    if (size > 0)
        request->command.offset = pool_locate(volume, transfer->offset, &request->command.size);
    request->rest_size = size - request->command.size;
    if (request->rest_size > 0)
        request->rest_offset =
            pool_locate(volume, transfer->offset + request->command.size, &request->rest_size);
}

/*
 * Aims a direct transfer at the guest's pages, or returns false. On a volume it must lie in one
 * piece, since the next might begin within a page.
 */
static NOINLINE bool aim_at_pages(struct disk_transfer *transfer)
{
    const struct disk *disk = transfer->disk;
    struct drive_command *command = &transfer->request.command;
    unsigned count = transfer->size / PAGE_SIZE;

    if (disk->extent.use) {
        if (transfer->offset + transfer->size > atomic_get(&disk->extent.use->volume->room))
            return false;
        bounds_fence();
        command->offset = pool_locate(disk->extent.use->volume, transfer->offset, &command->size);
    }
    command->pages = memcpy(pages_of(transfer), transfer->buffer.data, count * sizeof(uint64_t));
    if (command->size == transfer->size)
        transfer->pinned = disk_pin(disk->id, pages_of(transfer), count);
    if (transfer->pinned < count)
        unpin(&transfer->request);
    return transfer->pinned;
}

static void send_to_drive(struct disk_transfer *transfer, enum drive_operation operation)
{
    const struct disk *disk = transfer->disk;
    struct queue *queue = disk->extent.drive->queue;
    bool has_data = operation != DRIVE_FLUSH;

    /* While another transfer is busy, the guest listens already, or is about to collect. */
    if (!disk_is_busy(disk))
        disk_listen(disk->id, transfer->vcpu, queue->interrupt);
    transfer->request.command = (struct drive_command){
        .drive = &disk->extent.drive->drive,
        .operation = operation,
        .size = has_data ? transfer->size : 0,
        .offset = has_data ? disk->extent.offset + transfer->offset : 0,
        .address = transfer->buffer.address,
    };
    transfer->request.rest_size = 0;
    if (has_data && disk->extent.use && !transfer->is_direct)
        aim_at_volume(transfer, disk->extent.use->volume);
    if (transfer->is_direct && !aim_at_pages(transfer))
        finish(transfer, DISK_DECLINED);
    else if (has_data && transfer->request.command.size == 0)
        finish(transfer, DISK_DONE);
    else if (queue_submit(queue, &transfer->request))
        disk_wake_main(disk->id);
}

/* Reads from a boot module. Zeros fill the rest of the module's last sector. */
static void read_module(struct disk_transfer *transfer)
{
    const struct disk *disk = transfer->disk;
    uint8_t *data = transfer->buffer.data;
    size_t size = min_u64(transfer->size, disk->module_size - transfer->offset);

    memcpy(data, disk->module + transfer->offset, size);
    memset(data + size, 0, transfer->size - size);
    finish(transfer, DISK_DONE);
}

static bool patch(struct disk_transfer *transfer)
{
    return overlay_read(&transfer->disk->overlay, transfer->offset, transfer->buffer.data,
                        transfer->size);
}

static void start_read(struct disk_transfer *transfer)
{
    const struct disk *disk = transfer->disk;

    /* Beyond a disk in memory lies other memory of the loader's. */
    bounds_fence();
    if (disk->mode == CONFIG_DISK_VOLATILE && !transfer->is_direct) {
        if (patch(transfer)) {
            finish(transfer, DISK_DONE);
            return;
        }
        transfer->next_step = DISK_STEP_PATCH;
    }
    if (disk->extent.drive)
        send_to_drive(transfer, DRIVE_READ);
    else if (disk->module)
        read_module(transfer);
    else
        finish(transfer, DISK_DONE); /* a head leaves in the buffer what its layers have read */
}

static void ask_for_memory(struct disk *disk)
{
    if (atomic_swap(&disk->hungry, true))
        return;
    atomic_set(&disk_any_hungry, true);
    disk_wake_main(disk->id);
}

void disk_use_chunk(struct disk *disk, struct disk_chunk *chunk)
{
    overlay_give(&disk->overlay, (uint8_t *)chunk + PAGE_SIZE, DISK_CHUNK_PAGES * PAGE_SIZE);
}

/* Writes to the overlay. Using up the spare chunk asks for another, so that writes seldom wait. */
static void store(struct disk_transfer *transfer)
{
    struct disk *disk = transfer->disk;
    enum disk_result result = DISK_DONE;
    bool wants_more = false;

    while (
        !overlay_write(&disk->overlay, transfer->offset, transfer->buffer.data, transfer->size)) {
        bool refused = atomic_get(&disk->refused);
        struct disk_chunk *chunk = atomic_swap(&disk->spare, NULL);

        wants_more = true;
        if (!chunk) {
            result = refused ? DISK_FAILED : DISK_BUSY;
            break;
        }
        disk_use_chunk(disk, chunk);
    }
    atomic_set(&transfer->next_step, result == DISK_BUSY ? DISK_STEP_STORE : DISK_STEP_NONE);
    finish(transfer, result);
    if (wants_more)
        ask_for_memory(disk);
}

void disk_feed(struct disk *disk, struct disk_chunk *chunk)
{
    if (chunk)
        atomic_set(&disk->spare, chunk);
    for (unsigned i = 0; i < DISK_TRANSFERS; i++) {
        if (atomic_get(&disk->transfers[i].next_step) == DISK_STEP_STORE)
            disk_wake_user(disk->id, disk->transfers[i].vcpu);
    }
}

/* Writes to the drive, unless the write must wait for its volume to grow. */
static void write_through(struct disk_transfer *transfer)
{
    struct disk *disk = transfer->disk;
    enum disk_result admission = DISK_DONE;
    bool wakes = false;

    /* Set first, so that growth which ends at this very moment still wakes the guest. */
    if (disk->extent.use) {
        struct pool_volume *volume = disk->extent.use->volume;

        atomic_set(&transfer->next_step, DISK_STEP_STORE);
        admission = pool_admit_write(volume, transfer->offset + transfer->size, &wakes);
        /* Only a guest can be held until the pool has room. */
        if (admission == DISK_BUSY && disk->id == EPHOR_LOADER_ID && volume->is_starved)
            admission = DISK_FAILED;
    }
    if (wakes)
        disk_wake_main(disk->id);
    finish(transfer, admission);
    if (admission != DISK_BUSY)
        atomic_set(&transfer->next_step, DISK_STEP_NONE);
    if (admission == DISK_DONE) {
        disk->written = true;
        send_to_drive(transfer, DRIVE_WRITE);
    }
}

static void start_write(struct disk_transfer *transfer)
{
    struct disk *disk = transfer->disk;
    struct disk_changes *changes;

    if (disk->mode == CONFIG_DISK_VOLATILE) {
        store(transfer);
    } else if (disk->mode == CONFIG_DISK_PERSISTENT) {
        write_through(transfer);
    } else {
        finish(transfer, DISK_FAILED);
    }
    changes = atomic_get(&disk->changes);
    if (unlikely(changes))
        changes_note(changes, transfer);
}

static void start_flush(struct disk_transfer *transfer)
{
    const struct disk *disk = transfer->disk;

    if (disk->mode == CONFIG_DISK_PERSISTENT && disk->extent.drive->drive.caches)
        send_to_drive(transfer, DRIVE_FLUSH);
    else
        finish(transfer, DISK_DONE);
}

static bool is_inside(const struct disk *disk, uint64_t offset, uint32_t size, bool is_direct)
{
    bool grows = disk->is_thin && disk->mode != CONFIG_DISK_VOLATILE;
    uint64_t end = grows ? 2 * POOL_MAX_SIZE : disk->geometry.size;

    return size <= (is_direct ? DISK_DIRECT_SIZE : DISK_TRANSFER_SIZE) &&
           is_aligned(offset | size, disk->geometry.sector_size) && offset <= end &&
           size <= end - offset;
}

/* A direct transfer passes the overlay by. */
static NOINLINE bool can_be_direct(struct disk_transfer *transfer, enum disk_operation operation)
{
    struct disk *disk = transfer->disk;

    bounds_fence();
    return disk->pages && disk->geometry.is_direct && is_aligned(transfer->size, PAGE_SIZE) &&
           (disk->mode != CONFIG_DISK_VOLATILE ||
            (operation == DISK_READ &&
             !overlay_touches(&disk->overlay, transfer->offset, transfer->size)));
}

enum disk_result disk_start(struct disk *disk, unsigned transfer, enum disk_operation operation,
                            uint64_t offset, uint32_t size, unsigned vcpu)
{
    struct disk_transfer *state = &disk->transfers[transfer];

    if (atomic_get(&state->request.result) == DISK_BUSY)
        return DISK_FAILED;
    state->offset = offset;
    state->size = size;
    state->vcpu = vcpu;
    state->next_step = DISK_STEP_NONE;
    state->is_direct = operation & DISK_DIRECT && (operation & ~DISK_DIRECT) != DISK_FLUSH;
    operation &= ~DISK_DIRECT;
    if (operation == DISK_FLUSH)
        start_flush(state);
    else if (!is_inside(disk, offset, size, state->is_direct))
        finish(state, DISK_FAILED);
    else if (size == 0)
        finish(state, DISK_DONE);
    else if (state->is_direct && !can_be_direct(state, operation))
        finish(state, DISK_DECLINED);
    else if (operation == DISK_READ)
        start_read(state);
    else
        start_write(state);
    return state->next_step == DISK_STEP_STORE ? DISK_BUSY : disk_result(disk, transfer);
}

enum disk_result disk_result(struct disk *disk, unsigned transfer)
{
    struct disk_transfer *state = &disk->transfers[transfer];
    enum disk_result result;

    if (state->next_step == DISK_STEP_STORE)
        start_write(state);
    result = atomic_get(&state->request.result);
    if (result == DISK_DONE && state->next_step == DISK_STEP_PATCH) {
        patch(state);
        state->next_step = DISK_STEP_NONE;
    }
    return result;
}

bool disk_is_busy(const struct disk *disk)
{
    for (unsigned i = 0; i < DISK_TRANSFERS; i++) {
        const struct disk_transfer *transfer = &disk->transfers[i];

        if (transfer->request.result == DISK_BUSY && transfer->next_step != DISK_STEP_STORE)
            return true;
    }
    return false;
}

void disk_collect(struct disk *disk, unsigned vcpu)
{
    struct queue *queue = disk->extent.drive ? disk->extent.drive->queue : NULL;

    if (!queue || !queue->interrupt)
        return;
    queue_collect(queue, &disk->ledger);
    if (disk_is_busy(disk)) {
        disk_listen(disk->id, vcpu, queue->interrupt);
        /* Collect again, since the interrupt may have come just before disk_listen(). */
        queue_collect(queue, &disk->ledger);
    }
    if (atomic_get(&disk_has_news_for_main) && atomic_swap(&disk_has_news_for_main, false))
        disk_wake_main(disk->id);
}

const void *disk_module(const struct disk *disk, uint64_t *size)
{
    *size = is_aligned((uintptr_t)disk->module, PAGE_SIZE)
                ? align_down(disk->module_size, PAGE_SIZE)
                : 0;
    return disk->module;
}

struct disk *disk_layer(const struct disk *disk, uint64_t index)
{
    return index < disk->layer_count ? disk->layers[bounds_mask(index, disk->layer_count)] : NULL;
}
