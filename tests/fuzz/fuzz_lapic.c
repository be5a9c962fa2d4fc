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

static const uint64_t *vectors(enum apic_register first)
{
    return (const uint64_t *)&lapic.state.registers[first];
}

static unsigned highest(const uint64_t *set)
{
    unsigned word = LAPIC_VECTOR_WORDS;

    while (word && !set[word - 1])
        word--;
    return word ? word * 64 - 1 - (unsigned)__builtin_clzll(set[word - 1]) : 0;
}

static uint32_t timer_entry(void)
{
    return lapic.state.registers[APIC_LVT_TIMER];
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
    REQUIRE(reg != APIC_TIMER_CURRENT || value <= lapic.state.registers[APIC_TIMER_INITIAL]);
}

static void write_register(unsigned reg)
{
    uint64_t expiry = lapic_timer_expiry(&lapic);
    unsigned in_service = highest(vectors(APIC_ISR));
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
        REQUIRE(in_service && message.vector == in_service &&
                highest(vectors(APIC_ISR)) < in_service);
    REQUIRE(action == LAPIC_TIMER_CHANGED || lapic_timer_expiry(&lapic) == expiry);
}

static void set_base(void)
{
    uint64_t before = lapic.state.base;
    uint64_t value = EPHOR_PC_LAPIC ^ fuzz_magnitude(16);

    if (lapic_set_base(&lapic, value))
        REQUIRE((lapic.state.base | APIC_BASE_BSP) == (value | APIC_BASE_BSP));
    else
        REQUIRE(lapic.state.base == before);
    REQUIRE(!lapic_is_x2apic(&lapic) || (lapic.state.base & before & APIC_BASE_EN));
    REQUIRE(!((lapic.state.base ^ before) & APIC_BASE_BSP));
}

static void receive(void)
{
    struct apic_message message = {.destination = (uint32_t)fuzz_magnitude(32)};
    uint8_t vector = fuzz_byte();

    message.logical = fuzz_flag();
    if (lapic_is_destination(&lapic, &message))
        REQUIRE(message.logical || message.destination == lapic.id ||
                message.destination == APIC_BROADCAST);
    REQUIRE(lapic_accepts_extint(&lapic) || (lapic.state.base & APIC_BASE_EN));
    if (!lapic_accepts_fixed(&lapic))
        return;
    lapic_accept(&lapic, vector, fuzz_flag());
    REQUIRE(vector < FIRST_VECTOR || (vectors(APIC_IRR)[vector / 64] & BIT(vector % 64)));
}

static void take_interrupt(void)
{
    int vector = lapic_pending(&lapic);

    if (vector < 0)
        return;
    lapic_acknowledge(&lapic, (uint8_t)vector);
    REQUIRE(highest(vectors(APIC_ISR)) == (unsigned)vector);
}

/* Were the timer still due after a poll, its vCPU would never get to run. */
static void poll_timer(void)
{
    uint8_t vector = (uint8_t)timer_entry();
    bool due = now >= lapic_timer_expiry(&lapic);

    lapic_timer_poll(&lapic, now, now);
    REQUIRE(lapic_timer_expiry(&lapic) > now &&
            (!lapic.state.tsc_deadline || lapic.state.tsc_deadline > now));
    if (!due)
        return;
    REQUIRE(vector < FIRST_VECTOR || (vectors(APIC_IRR)[vector / 64] & BIT(vector % 64)));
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
    unsigned request = highest(vectors(APIC_IRR));
    uint64_t threshold =
        max_u64(lapic.state.registers[APIC_TPR], highest(vectors(APIC_ISR))) >> CLASS_SHIFT;

    REQUIRE(lapic_pending(&lapic) == (request >> CLASS_SHIFT > threshold ? (int)request : -1));
    REQUIRE(!((vectors(APIC_IRR)[0] | vectors(APIC_ISR)[0]) & (BIT(FIRST_VECTOR) - 1)));
    REQUIRE(!lapic.state.tsc_deadline || (timer_entry() & APIC_TIMER_TSC_DEADLINE));
    for (unsigned i = APIC_LVT_TIMER; i <= APIC_LVT_ERROR; i++)
        REQUIRE((lapic.state.registers[APIC_SVR] & APIC_SVR_ENABLE) ||
                (lapic.state.registers[i] & APIC_MASKED));
}

static void act(void)
{
    bool enabled = lapic.state.base & APIC_BASE_EN;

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
