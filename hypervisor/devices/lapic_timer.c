/* The local APIC's timer (SDM volume 3, "APIC Timer"). */
#include "hypervisor/devices/lapic_timer.h"

static bool timer_has(const struct lapic *lapic, uint32_t lvt_bit)
{
    return lapic->state.registers[APIC_LVT_TIMER] & lvt_bit;
}

/* One count takes 2 to the power of this many nanoseconds. */
static unsigned timer_shift(const struct lapic *lapic)
{
    uint32_t divide = lapic->state.registers[APIC_TIMER_DIVIDE];
    /* The code is in bits 0, 1 and 3: 0 divides by 2, 6 by 128, and 7 by 1. */
    unsigned code = (divide & 3) | (divide >> 1 & 4);

    return (code + 1) % 8;
}

static uint64_t timer_period(const struct lapic *lapic)
{
    return (uint64_t)lapic->state.registers[APIC_TIMER_INITIAL] << timer_shift(lapic);
}

/* The first time later than `now` at which the count runs out, or NEVER. */
static uint64_t timer_next_zero(const struct lapic *lapic, uint64_t now)
{
    if (now < lapic->state.timer_zero)
        return lapic->state.timer_zero;
    if (!timer_has(lapic, APIC_TIMER_PERIODIC))
        return NEVER;
    return now + timer_period(lapic) - (now - lapic->state.timer_zero) % timer_period(lapic);
}

static void timer_count_from(struct lapic *lapic, uint32_t count, uint64_t now)
{
    lapic->state.timer_zero = count ? now + ((uint64_t)count << timer_shift(lapic)) : NEVER;
}

static void timer_interrupt(struct lapic *lapic)
{
    if (!timer_has(lapic, APIC_MASKED))
        lapic_accept(lapic, (uint8_t)lapic->state.registers[APIC_LVT_TIMER], false);
}

static void timer_run_out(struct lapic *lapic, uint64_t now)
{
    lapic->state.timer_zero = timer_next_zero(lapic, now);
    if (timer_period(lapic) < LAPIC_MIN_PERIOD_NS)
        lapic->not_before = now + LAPIC_MIN_PERIOD_NS;
    timer_interrupt(lapic);
}

static uint64_t timer_due(const struct lapic *lapic)
{
    if (timer_has(lapic, APIC_TIMER_PERIODIC))
        return max_u64(lapic->state.timer_zero, lapic->not_before);
    return lapic->state.timer_zero;
}

/* A change between one-shot and periodic keeps the count; one to or from TSC deadline stops it. */
static void timer_set_lvt(struct lapic *lapic, uint32_t value)
{
    if ((lapic->state.registers[APIC_LVT_TIMER] ^ value) & APIC_TIMER_TSC_DEADLINE) {
        lapic->state.tsc_deadline = 0;
        lapic->state.registers[APIC_TIMER_INITIAL] = 0;
        lapic->state.timer_zero = NEVER;
    }
    lapic->state.registers[APIC_LVT_TIMER] = value;
}

uint32_t lapic_timer_count(const struct lapic *lapic, uint64_t now)
{
    uint64_t zero_at = timer_next_zero(lapic, now);

    if (zero_at == NEVER)
        return 0;
    /* Rounded up, as the count reads 0 only when it has run out. */
    return (uint32_t)((zero_at - now - 1) >> timer_shift(lapic)) + 1;
}

void lapic_timer_write(struct lapic *lapic, enum apic_register reg, uint32_t value, uint64_t now)
{
    /* First catch up under the old settings: a masked timer, for one, has not been polled. */
    if (now >= lapic->state.timer_zero)
        timer_run_out(lapic, now);

    if (reg == APIC_LVT_TIMER) {
        timer_set_lvt(lapic, value);
    } else if (reg == APIC_TIMER_DIVIDE) {
        uint32_t count = lapic_timer_count(lapic, now);

        lapic->state.registers[APIC_TIMER_DIVIDE] = value;
        timer_count_from(lapic, count, now);
    } else if (!timer_has(lapic, APIC_TIMER_TSC_DEADLINE)) {
        lapic->state.registers[APIC_TIMER_INITIAL] = value;
        timer_count_from(lapic, value, now);
    }
}

void lapic_set_tsc_deadline(struct lapic *lapic, uint64_t tsc)
{
    if (timer_has(lapic, APIC_TIMER_TSC_DEADLINE))
        lapic->state.tsc_deadline = tsc;
}

uint64_t lapic_timer_expiry(const struct lapic *lapic)
{
    return timer_has(lapic, APIC_MASKED) ? NEVER : timer_due(lapic);
}

void lapic_timer_poll(struct lapic *lapic, uint64_t now, uint64_t guest_tsc)
{
    if (lapic->state.tsc_deadline && guest_tsc >= lapic->state.tsc_deadline) {
        lapic->state.tsc_deadline = 0;
        timer_interrupt(lapic);
    } else if (now >= timer_due(lapic)) {
        timer_run_out(lapic, now);
    }
}
