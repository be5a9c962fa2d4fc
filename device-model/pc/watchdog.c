/* The watchdog. */
#include "device-model/pc/watchdog.h"

#include "device-model/pc/saved.h"
#include "lib/atomic.h"

#define TICKS_PER_SECOND (1000 / WATCHDOG_TICK_MS)

static struct watchdog *owner(struct device *device)
{
    return container_of(device, struct watchdog, device);
}

/* The loader ends a pause by adding to `held_for` first, so this order never reads a late time. */
static uint64_t unpaused_time(const struct watchdog *watchdog)
{
    const struct pc *pc = watchdog->device.pc;
    uint64_t held_since = atomic_get(&pc->page->held_since);

    return (held_since ? min_u64(held_since, pc->now) : pc->now) - atomic_get(&pc->page->held_for);
}

static uint64_t tick_length(const struct watchdog *watchdog)
{
    return watchdog->device.pc->page->tsc_hz / TICKS_PER_SECOND;
}

static bool is_running(const struct watchdog *watchdog)
{
    return watchdog->expiry != NEVER;
}

static void run_for(struct watchdog *watchdog, uint32_t ticks)
{
    watchdog->expiry = unpaused_time(watchdog) + ticks * tick_length(watchdog);
}

/* Rounded up, so that a snapshot never shortens it. */
static uint32_t time_left(const struct watchdog *watchdog)
{
    uint64_t now = unpaused_time(watchdog);

    if (!is_running(watchdog))
        return watchdog->timeout;
    return (uint32_t)((max_u64(watchdog->expiry, now) - now + tick_length(watchdog) - 1) /
                      tick_length(watchdog));
}

static uint32_t within_range(uint32_t ticks)
{
    return (uint32_t)min_u64(max_u64(ticks, 1), WATCHDOG_MAX_TIMEOUT);
}

static void reset(struct device *device, const struct board_device *description)
{
    (void)description;
    owner(device)->timeout = WATCHDOG_DEFAULT_TIMEOUT;
    owner(device)->expiry = NEVER;
    pc_claim(device, EPHOR_SPACE_PORT, WATCHDOG_PORT, WATCHDOG_PORTS);
}

static uint32_t read_register(const struct watchdog *watchdog, unsigned offset)
{
    switch (offset) {
    case WATCHDOG_RUNNING:
        return is_running(watchdog);
    case WATCHDOG_TIMEOUT:
        return watchdog->timeout;
    case WATCHDOG_LEFT:
        return time_left(watchdog);
    default:
        return watchdog->device.pc->page->battery.watchdog_expired;
    }
}

static void write_register(struct watchdog *watchdog, unsigned offset, uint32_t value)
{
    if (offset == WATCHDOG_TIMEOUT)
        watchdog->timeout = within_range(value);
    else if (offset == WATCHDOG_EXPIRED)
        watchdog->device.pc->page->battery.watchdog_expired = false;
    else if (offset == WATCHDOG_RUNNING && !(value & 1))
        watchdog->expiry = NEVER;
    else if (offset == WATCHDOG_RUNNING || is_running(watchdog))
        run_for(watchdog, watchdog->timeout);
    pc_note_change(watchdog->device.pc);
}

static bool access(struct device *device, struct ephor_request *request)
{
    unsigned offset = (unsigned)request->address - WATCHDOG_PORT;

    if (request->size != sizeof(uint32_t) || !is_aligned(offset, sizeof(uint32_t)))
        return false;
    if (request->write)
        write_register(owner(device), offset, (uint32_t)request->value);
    else
        request->value = read_register(owner(device), offset);
    return true;
}

/* After a pause the deadline comes too early, and is then only set anew. */
static void drive(struct device *device, struct pc_outputs *outputs)
{
    struct watchdog *watchdog = owner(device);
    struct board_page *page = device->pc->page;

    if (unpaused_time(watchdog) >= watchdog->expiry)
        watchdog->has_expired = true;
    if (watchdog->has_expired) {
        page->battery.watchdog_expired = true;
        outputs->power = BOARD_HUNG;
    } else if (is_running(watchdog)) {
        pc_note_deadline(outputs, watchdog->expiry + atomic_get(&page->held_for));
    }
}

static void save(struct device *device, struct board_image *image)
{
    const struct watchdog *watchdog = owner(device);
    struct snapshot_watchdog *saved =
        saved_add(device->pc, image, SNAPSHOT_PIECE_WATCHDOG, 0, sizeof(*saved));

    saved->timeout = watchdog->timeout;
    saved->left = time_left(watchdog);
    saved->is_running = is_running(watchdog);
    saved->expired_earlier = device->pc->page->battery.watchdog_expired;
}

static void load(struct device *device, const struct board_image *image)
{
    struct watchdog *watchdog = owner(device);
    const struct snapshot_watchdog *saved =
        saved_find(device->pc, image, SNAPSHOT_PIECE_WATCHDOG, 0, sizeof(*saved));

    if (!saved)
        return;
    watchdog->timeout = within_range(saved->timeout);
    if (saved->is_running)
        run_for(watchdog, within_range(saved->left));
    device->pc->page->battery.watchdog_expired = saved->expired_earlier != 0;
}

const struct device_type watchdog_type = {
    .reset = reset,
    .access = access,
    .drive = drive,
    .save = save,
    .load = load,
};
