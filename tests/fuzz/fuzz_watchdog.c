/*
 * The watchdog under any accesses, pauses and snapshots. It expires exactly when the partition has
 * run for the time that was left, and its deadline is that moment. A spoilt snapshot leaves it
 * within its range.
 */
#include "device-model/pc/saved.h"
#include "device-model/pc/watchdog.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/virtio/fake_guest.h"

#define TICK      (WATCHDOG_TICK_MS * NS_PER_MS)
#define TIME_BITS 38

static uint64_t timeout;
static uint64_t left; /* in nanoseconds; NEVER while it is stopped */

static void power_on(void)
{
    static struct watchdog watchdog;

    fake_guest_power_on();
    FAKE_GUEST_ADD(&watchdog_type, &watchdog, 0);
    timeout = WATCHDOG_DEFAULT_TIMEOUT;
    left = NEVER;
}

static uint64_t get(unsigned offset)
{
    return fake_guest_access(EPHOR_SPACE_PORT, WATCHDOG_PORT + offset, 4, false, 0);
}

static void write_anything(void)
{
    unsigned offset = fuzz_flag() ? 4 * fuzz_below(4) : fuzz_below(WATCHDOG_PORTS);
    unsigned size = fuzz_flag() ? 4 : 1U << fuzz_below(3);
    uint32_t value = (uint32_t)fuzz_magnitude(32);

    fake_guest_access(EPHOR_SPACE_PORT, WATCHDOG_PORT + offset, size, true, value);
    if (size == 4 && offset == WATCHDOG_TIMEOUT)
        timeout = min_u64(max_u64(value, 1), WATCHDOG_MAX_TIMEOUT);
    else if (size == 4 && offset == WATCHDOG_RUNNING)
        left = value & 1 ? timeout * TICK : NEVER;
    else if (size == 4 && offset == WATCHDOG_LEFT && left != NEVER)
        left = timeout * TICK;
}

static void restore(void)
{
    struct board_image *image = fake_guest_image();
    uint64_t old_timeout = timeout;
    uint64_t old_left = left;
    bool spoils = fuzz_flag();

    pc_save(&fake_guest.pc, image);
    if (spoils)
        fuzz_spoil((void *)saved_find(&fake_guest.pc, image, SNAPSHOT_PIECE_WATCHDOG, 0,
                                      sizeof(struct snapshot_watchdog)),
                   sizeof(struct snapshot_watchdog), 4);
    power_on();
    pc_load(&fake_guest.pc, image);
    timeout = get(WATCHDOG_TIMEOUT);
    left = get(WATCHDOG_RUNNING) ? get(WATCHDOG_LEFT) * TICK : NEVER;
    REQUIRE(timeout >= 1 && timeout <= WATCHDOG_MAX_TIMEOUT);
    REQUIRE(left == NEVER || (left >= TICK && left <= WATCHDOG_MAX_TIMEOUT * TICK));
    REQUIRE(spoils || (timeout == old_timeout && left >= old_left && left - old_left < TICK));
}

static void pass_time(uint64_t time, bool is_paused)
{
    struct pc_outputs outputs;

    fake_guest.now += time;
    if (is_paused)
        fake_guest.pc.page->held_for += time;
    else if (left != NEVER)
        left -= min_u64(left, time);
    pc_begin_request(&fake_guest.pc, 0, fake_guest.now);
    outputs = pc_drive(&fake_guest.pc);
    REQUIRE(outputs.power == (left ? BOARD_ON : BOARD_HUNG));
    REQUIRE(!left || outputs.deadline == (left == NEVER ? NEVER : fake_guest.now + left));
    if (!left)
        power_on();
}

void fuzz_run(void)
{
    fake_guest_init();
    power_on();
    while (fuzz_has_more()) {
        unsigned choice = fuzz_below(8);

        if (choice == 0)
            restore();
        else if (choice < 4)
            pass_time(fuzz_magnitude(TIME_BITS), choice == 1);
        else
            write_anything();
    }
}
