/* The local APIC under any traffic: priorities hold, a refused write is void, no timer storms. */
#include "ephor/pc.h"
#include "hypervisor/devices/lapic.h"
#include "tests/fuzz/fuzz.h"

#include <string.h>

#define FIRST_VECTOR   16
#define CLASS_SHIFT    4
#define TIME_STEP_BITS 42
#define APIC_IDS       64

static struct lapic lapic;
static uint64_t now;

static unsigned highest(const uint64_t *set)
{
    unsigned word = LAPIC_VECTOR_WORDS;

    while (word && !set[word - 1])
        word--;
    return word ? word * 64 - 1 - (unsigned)__builtin_clzll(set[word - 1]) : 0;
}

static uint32_t timer_entry(void)
{
    return lapic.lvt[0];
}

static unsigned pick_register(void)
{
    static const uint8_t busy[] = {
        APIC_EOI,       APIC_SVR,           APIC_ICR,          APIC_LVT_ERROR,
        APIC_LVT_TIMER, APIC_TIMER_INITIAL, APIC_TIMER_DIVIDE, APIC_TIMER_CURRENT,
    };

    return fuzz_flag() ? FUZZ_PICK(busy) : fuzz_byte();
}

static void read_register(unsigned reg)
{
    uint64_t value;

    REQUIRE(lapic_read(&lapic, reg, now, &value) || lapic_is_x2apic(&lapic));
    REQUIRE(value <= UINT32_MAX || (reg == APIC_ICR && lapic_is_x2apic(&lapic)));
    REQUIRE(reg != APIC_TIMER_CURRENT || value <= lapic.timer.initial);
}

static void write_register(unsigned reg)
{
    uint64_t expiry = lapic_timer_expiry(&lapic);
    unsigned in_service = highest(lapic.isr);
    struct apic_message message;
    enum lapic_action action;
    uint8_t before[sizeof(lapic)];

    memcpy(before, &lapic, sizeof(before));
    action = lapic_write(&lapic, reg, fuzz_magnitude(64), now, &message);
    if (action == LAPIC_FAULT)
        REQUIRE(lapic_is_x2apic(&lapic) && !memcmp(before, (uint8_t *)&lapic, sizeof(before)));
    if (action == LAPIC_SEND && message.delivery <= APIC_LOWEST_PRIORITY)
        REQUIRE(message.vector >= FIRST_VECTOR);
    if (action == LAPIC_LEVEL_EOI)
        REQUIRE(in_service && message.vector == in_service && highest(lapic.isr) < in_service);
    REQUIRE(action == LAPIC_TIMER_CHANGED || lapic_timer_expiry(&lapic) == expiry);
}

static void set_base(void)
{
    uint64_t before = lapic.base;
    uint64_t value = EPHOR_PC_LAPIC ^ fuzz_magnitude(16);

    if (lapic_set_base(&lapic, value))
        REQUIRE((lapic.base | APIC_BASE_BSP) == (value | APIC_BASE_BSP));
    else
        REQUIRE(lapic.base == before);
    REQUIRE(!lapic_is_x2apic(&lapic) || (lapic.base & before & APIC_BASE_EN));
    REQUIRE(!((lapic.base ^ before) & APIC_BASE_BSP));
}

static void receive(void)
{
    struct apic_message message = {.destination = (uint32_t)fuzz_magnitude(32)};
    uint8_t vector = fuzz_byte();

    message.logical = fuzz_flag();
    if (lapic_is_destination(&lapic, &message))
        REQUIRE(message.logical || message.destination == lapic.id ||
                message.destination == APIC_BROADCAST);
    REQUIRE(lapic_accepts_extint(&lapic) || (lapic.base & APIC_BASE_EN));
    if (!lapic_accepts_fixed(&lapic))
        return;
    lapic_accept(&lapic, vector, fuzz_flag());
    REQUIRE(vector < FIRST_VECTOR || (lapic.irr[vector / 64] & BIT(vector % 64)));
}

static void take_interrupt(void)
{
    int vector = lapic_pending(&lapic);

    if (vector < 0)
        return;
    lapic_acknowledge(&lapic, (uint8_t)vector);
    REQUIRE(highest(lapic.isr) == (unsigned)vector);
}

/* Were the timer still due after a poll, its vCPU would never get to run. */
static void poll_timer(void)
{
    uint8_t vector = (uint8_t)timer_entry();
    bool due = now >= lapic_timer_expiry(&lapic);

    lapic_timer_poll(&lapic, now, now);
    REQUIRE(lapic_timer_expiry(&lapic) > now && (!lapic.tsc_deadline || lapic.tsc_deadline > now));
    if (!due)
        return;
    REQUIRE(vector < FIRST_VECTOR || (lapic.irr[vector / 64] & BIT(vector % 64)));
    if (lapic_timer_expiry(&lapic) - now < LAPIC_MIN_PERIOD_NS) {
        /* A late poll keeps the phase, so only the period after it must be long enough. */
        struct lapic later = lapic;
        uint64_t expiry = lapic_timer_expiry(&later);

        lapic_timer_poll(&later, expiry, expiry);
        REQUIRE(lapic_timer_expiry(&later) - expiry >= LAPIC_MIN_PERIOD_NS);
    }
}

static void check(void)
{
    unsigned request = highest(lapic.irr);
    uint64_t threshold = max_u64(lapic.tpr, highest(lapic.isr)) >> CLASS_SHIFT;

    REQUIRE(lapic_pending(&lapic) == (request >> CLASS_SHIFT > threshold ? (int)request : -1));
    REQUIRE(!((lapic.irr[0] | lapic.isr[0]) & (BIT(FIRST_VECTOR) - 1)));
    REQUIRE(!lapic.tsc_deadline || (timer_entry() & APIC_TIMER_TSC_DEADLINE));
    for (unsigned i = 0; i < LAPIC_LVT_ENTRIES; i++)
        REQUIRE((lapic.svr & APIC_SVR_ENABLE) || (lapic.lvt[i] & APIC_MASKED));
}

static void act(void)
{
    bool enabled = lapic.base & APIC_BASE_EN;

    switch (fuzz_below(16)) {
    case 0:
        set_base();
        break;
    case 1:
        receive();
        break;
    case 2:
        take_interrupt();
        break;
    case 3:
        now += fuzz_magnitude(TIME_STEP_BITS);
        break;
    case 4:
        poll_timer();
        break;
    case 5:
        lapic_set_tsc_deadline(&lapic, now + fuzz_magnitude(64));
        break;
    case 6:
        if (fuzz_flag())
            lapic_init(&lapic);
        else
            lapic_set_tpr(&lapic, fuzz_byte());
        break;
    case 7 ... 8:
        if (enabled)
            read_register(pick_register());
        break;
    default:
        if (enabled)
            write_register(pick_register());
    }
}

void fuzz_run(void)
{
    now = 0;
    lapic_reset(&lapic, fuzz_flag() ? fuzz_below(APIC_IDS) : 0);
    while (fuzz_has_more()) {
        act();
        check();
    }
}
