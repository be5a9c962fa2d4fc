/*
 * Grows thin volumes, in a fiber. A write that ends beyond a volume's `alarm` leaves its end in
 * `reach`, and goes on if it is within the room. Otherwise it stays busy until this has made room.
 * If the pool has none, the volume is starved, and the life cycle holds its partition.
 */
#include "guest-loader/pool/growth.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/disk/disks.h"
#include "guest-loader/disk/pool_space.h"
#include "guest-loader/pool/pool.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/fiber.h"
#include "guest-loader/runtime/wait.h"
#include "lib/atomic.h"

/* A volume gets a share of what it has in advance, but little of what the pool has left. */
#define OWN_SHARE   4
#define POOL_SHARE  8
#define LEAST_AHEAD (4 * MIB)
#define MOST_AHEAD  (128 * MIB)

#define RETRY_MS  1000
#define SETTLE_MS 5000

static struct fiber fiber;

static uint64_t ahead_of(uint64_t reach)
{
    uint64_t ahead = min_u64(max_u64(reach / OWN_SHARE, LEAST_AHEAD), MOST_AHEAD);

    return align_down(min_u64(ahead, pool_free_bytes() / POOL_SHARE), POOL_EXTENT);
}

/* Returns false if the volume could not grow, though the pool has free extents. */
static bool feed(struct pool_volume *volume, uint64_t reach)
{
    uint64_t ahead = ahead_of(reach);
    uint64_t goal = min_u64(align_up(reach, POOL_EXTENT) + ahead, volume->limit);
    struct config_error error;
    bool has_grown;

    goal = min_u64(goal, volume->taken + pool_free_bytes());
    has_grown = reach + ahead / 2 <= volume->room || pool_grow(volume, goal, &error);
    /* What cannot grow asks again only when a write has to wait. */
    ahead = has_grown ? min_u64(ahead / 2, volume->room - min_u64(reach, volume->room)) : 0;
    atomic_set(&volume->alarm, volume->room - ahead);
    if (!has_grown && volume->uses && reach > volume->room && !volume->is_starved)
        journal_say("the volume %s cannot grow: %s", volume->record.name, error.text);
    volume->is_starved = volume->uses && reach > volume->room && reach <= volume->limit;
    /* A starved volume keeps its `reach`, so that its write does not ask again and again. */
    if (!volume->is_starved)
        atomic_set(&volume->reach, 0);
    disks_retry_writes();
    clock_wake_now();
    return has_grown;
}

/* A volume with a name is not freed while it grows, and then this goes on before anybody else. */
static void feed_all(void *unused)
{
    bool all_well = true;

    (void)unused;
    for (struct pool_volume *volume = pool_volumes(); volume; volume = volume->next) {
        if (atomic_get(&volume->reach))
            all_well &= feed(volume, atomic_get(&volume->reach));
    }
    pool_space_sweep();
    if (!all_well) {
        fiber_sleep(RETRY_MS);
        atomic_set(&pool_wants_growth, true);
    }
}

void growth_poll(void)
{
    if (!fiber_is_running(&fiber) && atomic_get(&pool_wants_growth) &&
        atomic_swap(&pool_wants_growth, false))
        fiber_start(&fiber, feed_all, NULL);
}

void growth_settle(void)
{
    for (uint64_t end = clock_after_ms(SETTLE_MS); fiber_is_running(&fiber) && clock_now() < end;)
        wait_a_moment();
}
