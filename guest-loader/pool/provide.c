/* Has a fiber of its own make the volume, since a change of the pool must not be cut short. */
#include "guest-loader/pool/provide.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/pool/volume.h"
#include "guest-loader/runtime/fiber.h"
#include "lib/format.h"

static struct {
    struct fiber fiber;
    struct pool_record record;
    struct config_error error;
    bool is_made;
} maker;

static bool goes_on(uint64_t done, uint64_t total)
{
    (void)done;
    (void)total;
    return true;
}

static void make(void *unused)
{
    (void)unused;
    maker.is_made =
        volume_create(maker.record.name, maker.record.size, POOL_RAW, goes_on, &maker.error);
    if (maker.is_made)
        journal_say("volume %s: created", maker.record.name);
}

static void await_maker(void)
{
    while (fiber_is_running(&maker.fiber))
        fiber_sleep(1);
}

bool provide_volume(const char *name, uint64_t size, struct config_error *error)
{
    await_maker();
    if (pool_find(name))
        return true;
    format(maker.record.name, sizeof(maker.record.name), "%s", name);
    maker.record.size = size;
    fiber_start(&maker.fiber, make, NULL);
    await_maker();
    *error = maker.error;
    return maker.is_made;
}
