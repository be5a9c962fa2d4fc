/* The PIT under any traffic: the edges that it foretells are those that its OUT pin then shows. */
#include "hypervisor/devices/pit.h"
#include "tests/fuzz/fuzz.h"

#define READ_BACK_STATUS_0 0xe2
#define STATUS_OUT         0x80
#define TIME_STEP_BITS     40
#define TICKS_WATCHED      4
#define LONGEST_COUNT      0x10000

static const uint16_t ports[] = {
    PIT_COUNTER_PORT,     PIT_COUNTER_PORT, PIT_COUNTER_PORT + 1,
    PIT_COUNTER_PORT + 2, PIT_CONTROL_PORT, PIT_NMI_SC_PORT,
};

static struct pit pit;

static bool out_at(uint64_t time)
{
    struct pit copy = pit;

    copy.channels[0].status_latched = false;
    pit_write(&copy, PIT_CONTROL_PORT, READ_BACK_STATUS_0, time);
    return pit_read(&copy, PIT_COUNTER_PORT, time) & STATUS_OUT;
}

static bool rises_at(uint64_t time)
{
    return !out_at(time - 1) && out_at(time);
}

static void check(uint64_t now)
{
    uint64_t edge = pit_next_edge(&pit, now);

    REQUIRE(edge > now);
    /* At worst, half of the old period and half of the new one come before it. */
    REQUIRE(edge == NEVER || (edge - now <= LONGEST_COUNT + 2 && rises_at(edge)));
    for (uint64_t time = now + 1; time < edge && time <= now + TICKS_WATCHED; time++)
        REQUIRE(!rises_at(time));
}

void fuzz_run(void)
{
    uint64_t now = 0;

    pit_reset(&pit);
    while (fuzz_has_more()) {
        uint64_t edge = pit_next_edge(&pit, now);
        uint16_t port = FUZZ_PICK(ports);

        switch (fuzz_below(6)) {
        case 0:
            now += fuzz_magnitude(TIME_STEP_BITS);
            break;
        case 1:
            now = edge == NEVER ? now + 1 : max_u64(now, edge - min_u64(edge, fuzz_below(3)));
            break;
        case 2:
            pit_read(&pit, port, now);
            REQUIRE(pit_next_edge(&pit, now) == edge);
            break;
        default:
            pit_write(&pit, port, fuzz_byte(), now);
            REQUIRE(port == PIT_COUNTER_PORT || port == PIT_CONTROL_PORT ||
                    pit_next_edge(&pit, now) == edge);
        }
        check(now);
    }
}
