/*
 * The memory balloon (Virtio 1.2, section 5.5).
 *
 * A page in the balloon is really gone. A driver that accepts MUST_TELL_HOST asks before it uses
 * such a page again, and is answered once the page is back. Any other driver just uses it. The
 * hypervisor then sends this device a read of that address, and has the guest try again until the
 * page is there; runtime/window.c covers the devices' own accesses. A restore skips the pages that
 * are back already, so the driver's late word about them destroys nothing.
 */
#include "device-model/virtio/balloon.h"

#include "device-model/runtime/loader.h"
#include "ephor/control.h"
#include "lib/atomic.h"
#include "lib/string.h"

/* The most that one step moves. Each run of neighbouring pages is a hypercall. */
#define STEP_PAGES 32
#define STEP_RUNS  16

#define RETRIES_PER_SECOND 10
#define PAGE_NUMBERS       BIT(32) /* how many a driver can name */

_Static_assert(STEP_PAGES <= EPHOR_MAX_BALLOON / PAGE_SIZE, "a step needs no settling in between");

struct run {
    uint64_t first;
    unsigned count;
};

static struct balloon_state *state_of(struct virtio *virtio)
{
    return &container_of(virtio, struct balloon, virtio)->state;
}

static bool settle(struct virtio *virtio)
{
    struct balloon_state *state = state_of(virtio);

    if (state->unsettled)
        state->unsettled = loader_memory_settle() == EPHOR_E_AGAIN;
    return !state->unsettled;
}

/* A page that cannot be taken stays the guest's, which does no harm. */
static void release(struct virtio *virtio, struct run run)
{
    struct balloon_state *state = state_of(virtio);

    state->unsettled = true;
    if (loader_memory_release(run.first * PAGE_SIZE, run.count * PAGE_SIZE) <= 0)
        return;
    if (state->first_page == state->end_page)
        state->first_page = state->end_page = run.first;
    state->first_page = min_u64(state->first_page, run.first);
    state->end_page = max_u64(state->end_page, run.first + run.count);
}

static bool restore(struct virtio *virtio, struct run run)
{
    struct balloon_state *state = state_of(virtio);
    struct pc *pc = virtio->device.pc;
    bool starved =
        loader_memory_restore(run.first * PAGE_SIZE, run.count * PAGE_SIZE) == EPHOR_E_NO_MEMORY;

    if (starved || state->retry_at)
        pc_note_change(pc);
    state->retry_at = starved ? pc->now + pc->page->tsc_hz / RETRIES_PER_SECOND : 0;
    return !starved;
}

/* The run of neighbouring pages that a list begins with. Drivers list them upwards or downwards. */
static struct run first_run(const uint32_t *pages, unsigned count)
{
    struct run run = {pages[0], 1};

    for (; run.count < count; run.count++) {
        if (pages[run.count] + 1ULL == run.first)
            run.first--;
        else if (pages[run.count] != run.first + run.count)
            break;
    }
    return run;
}

/* Returns false if the chain has to wait. */
static bool move_pages(struct virtio *virtio, unsigned count)
{
    struct balloon_state *state = state_of(virtio);
    uint32_t pages[STEP_PAGES];

    if (!virtq_read(virtio, &state->chain, state->done * (uint32_t)sizeof(pages[0]), pages,
                    count * (uint32_t)sizeof(pages[0])))
        return false;
    for (unsigned at = 0, runs = 0; at < count && runs < STEP_RUNS; runs++) {
        struct run run = first_run(pages + at, count - at);

        if (state->queue == VIRTIO_BALLOON_INFLATEQ)
            release(virtio, run);
        else if (!restore(virtio, run))
            return false;
        at += run.count;
        state->done += run.count;
    }
    return true;
}

static bool take_chain(struct virtio *virtio)
{
    struct balloon_state *state = state_of(virtio);

    for (unsigned turn = 0; turn < VIRTIO_BALLOON_QUEUES && !state->has_chain; turn++) {
        state->queue = (state->queue + 1) % VIRTIO_BALLOON_QUEUES;
        state->done = 0;
        state->has_chain = virtq_pop(virtio, state->queue, &state->chain);
    }
    return state->has_chain;
}

static bool serve(struct virtio *virtio)
{
    struct virtio_balloon_config *config = (struct virtio_balloon_config *)virtio->state.config;
    struct balloon_state *state = state_of(virtio);
    uint32_t wanted = atomic_get(&virtio->device.pc->page->balloon_pages);
    uint32_t left;

    if (config->num_pages != wanted) {
        config->num_pages = wanted;
        virtio_config_changed(virtio);
    }
    if (!settle(virtio))
        return true;
    if (!take_chain(virtio))
        return false;
    left = state->chain.readable / sizeof(uint32_t) - state->done;
    if (left > 0)
        return move_pages(virtio, (unsigned)min_u64(left, STEP_PAGES));
    virtq_push(virtio, state->queue, state->chain.head, 0);
    virtq_publish(virtio, state->queue);
    state->has_chain = false;
    return true;
}

static void reset(struct virtio *virtio)
{
    ((struct virtio_balloon_config *)virtio->state.config)->actual = 0;
    state_of(virtio)->has_chain = false;
}

/* A new driver knows nothing of what an old one gave away, so the guest gets all of it back. */
static bool finish_reset(struct virtio *virtio)
{
    struct balloon_state *state = state_of(virtio);
    struct run run = {state->first_page,
                      (unsigned)min_u64(state->end_page - state->first_page, STEP_PAGES)};
    bool settled = settle(virtio);

    if (settled && run.count == 0)
        return true;
    if (settled) {
        if (!restore(virtio, run))
            return false;
        state->first_page += run.count;
    }
    virtio_post_work(virtio);
    return false;
}

static void config_write(struct virtio *virtio, unsigned offset, unsigned size, uint64_t value)
{
    if (offset >= offsetof(struct virtio_balloon_config, actual) &&
        offset + size <= sizeof(struct virtio_balloon_config))
        memcpy(&virtio->state.config[offset], &value, size);
}

static uint64_t deadline(const struct virtio *virtio)
{
    uint64_t retry_at = container_of(virtio, struct balloon, virtio)->state.retry_at;

    return retry_at ? retry_at : NEVER;
}

static void save(const struct virtio *virtio, struct snapshot_virtio *image)
{
    const struct balloon_state *state = &container_of(virtio, struct balloon, virtio)->state;
    const struct virtio_balloon_config *config = (const void *)virtio->state.config;

    if (state->has_chain)
        virtio_save_retry(image, state->queue, state->chain.head);
    image->balloon = (struct snapshot_balloon){
        .first_page = state->first_page,
        .end_page = state->end_page,
        .wanted = virtio->device.pc->page->balloon_pages,
        .num_pages = config->num_pages,
        .actual = config->actual,
    };
}

static const char *check(const struct snapshot_virtio *image)
{
    const struct snapshot_balloon *balloon = &image->balloon;

    if (balloon->first_page > balloon->end_page || balloon->end_page > PAGE_NUMBERS)
        return "cannot have such pages";
    return NULL;
}

static void load(struct virtio *virtio, const struct snapshot_virtio *image)
{
    struct virtio_balloon_config *config = (void *)virtio->state.config;

    state_of(virtio)->first_page = image->balloon.first_page;
    state_of(virtio)->end_page = image->balloon.end_page;
    virtio->device.pc->page->balloon_pages = image->balloon.wanted;
    config->num_pages = image->balloon.num_pages;
    config->actual = image->balloon.actual;
}

static const struct virtio_type type = {
    .id = VIRTIO_ID_BALLOON,
    .class_code = PCI_CLASS_OTHER,
    .queue_count = VIRTIO_BALLOON_QUEUES,
    .queue_size = VIRTQ_MAX_SIZE,
    .serve = serve,
    .reset = reset,
    .finish_reset = finish_reset,
    .config_write = config_write,
    .deadline = deadline,
    .save = save,
    .check = check,
    .load = load,
};

static void power_on(struct device *device, const struct board_device *description)
{
    (void)description;
    virtio_plug(virtio_of(device), &type, VIRTIO_BALLOON_F_MUST_TELL_HOST, NULL, 0);
    pc_claim(device, EPHOR_SPACE_MEMORY, 0, PAGE_NUMBERS * PAGE_SIZE);
}

/* No other device has taken the access, so it may be to a page in the balloon. */
static bool access(struct device *device, struct ephor_request *request)
{
    const struct balloon_state *state = state_of(virtio_of(device));
    uint64_t page = request->address / PAGE_SIZE;

    if (page >= state->first_page && page < state->end_page)
        loader_memory_restore(page * PAGE_SIZE, PAGE_SIZE);
    return false;
}

const struct device_type balloon_type = VIRTIO_DEVICE_TYPE(power_on, .access = access);
