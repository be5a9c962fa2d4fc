/* The local APIC's timer (SDM volume 3, "APIC Timer"). */
#include "hypervisor/devices/lapic_timer.h"

static bool timer_has(const struct lapic *lapic, uint32_t lvt_bit)
{
    return lapic_lvt(lapic, APIC_LVT_TIMER) & lvt_bit;
}

/* One count takes 2 to the power of this many nanoseconds. */
static unsigned timer_shift(const struct lapic_timer *timer)
{
    /* The code is in bits 0, 1 and 3: 0 divides by 2, 6 by 128, and 7 by 1. */
    unsigned code = (timer->divide & 3) | (timer->divide >> 1 & 4);

    return (code + 1) % 8;
}

static uint64_t timer_period(const struct lapic_timer *timer)
{
    return (uint64_t)timer->initial << timer_shift(timer);
}

/* The first time later than `now` at which the count runs out, or NEVER. */
static uint64_t timer_next_zero(const struct lapic *lapic, uint64_t now)
{
    const struct lapic_timer *timer = &lapic->timer;

    if (now < timer->zero_at)
        return timer->zero_at;
    if (!timer_has(lapic, APIC_TIMER_PERIODIC))
        return NEVER;
    return now + timer_period(timer) - (now - timer->zero_at) % timer_period(timer);
}

static void timer_count_from(struct lapic_timer *timer, uint32_t count, uint64_t now)
{
    timer->zero_at = count ? now + ((uint64_t)count << timer_shift(timer)) : NEVER;
}

static void timer_interrupt(struct lapic *lapic)
{
    if (!timer_has(lapic, APIC_MASKED))
        lapic_accept(lapic, (uint8_t)lapic_lvt(lapic, APIC_LVT_TIMER), false);
}

static void timer_run_out(struct lapic *lapic, uint64_t now)
{
    struct lapic_timer *timer = &lapic->timer;

    timer->zero_at = timer_next_zero(lapic, now);
    if (timer_period(timer) < LAPIC_MIN_PERIOD_NS)
        timer->not_before = now + LAPIC_MIN_PERIOD_NS;
    timer_interrupt(lapic);
}

static uint64_t timer_due(const struct lapic *lapic)
{
    if (timer_has(lapic, APIC_TIMER_PERIODIC))
        return max_u64(lapic->timer.zero_at, lapic->timer.not_before);
    return lapic->timer.zero_at;
}

/* The count goes on between one-shot and periodic mode; to or from TSC deadline, all stops. */
static void timer_set_lvt(struct lapic *lapic, uint32_t value)
{
    if ((lapic_lvt(lapic, APIC_LVT_TIMER) ^ value) & APIC_TIMER_TSC_DEADLINE) {
        lapic->tsc_deadline = 0;
        lapic->timer.initial = 0;
        lapic->timer.zero_at = NEVER;
    }
    lapic->lvt[0] = value;
}

uint32_t lapic_timer_count(const struct lapic *lapic, uint64_t now)
{
    uint64_t zero_at = timer_next_zero(lapic, now);

    if (zero_at == NEVER)
        return 0;
    /* Rounded up, as the count reads 0 only when it has run out. */
    return (uint32_t)((zero_at - now - 1) >> timer_shift(&lapic->timer)) + 1;
}

void lapic_timer_write(struct lapic *lapic, enum apic_register reg, uint32_t value, uint64_t now)
{
    struct lapic_timer *timer = &lapic->timer;

    /* The past happened under the old settings. Nobody polls a masked timer, for one. */
    if (now >= timer->zero_at)
        timer_run_out(lapic, now);

    if (reg == APIC_LVT_TIMER) {
        timer_set_lvt(lapic, value);
    } else if (reg == APIC_TIMER_DIVIDE) {
        uint32_t count = lapic_timer_count(lapic, now);

        timer->divide = value;
        timer_count_from(timer, count, now);
    } else if (!timer_has(lapic, APIC_TIMER_TSC_DEADLINE)) {
        timer->initial = value;
        timer_count_from(timer, value, now);
    }
}

void lapic_set_tsc_deadline(struct lapic *lapic, uint64_t tsc)
{
    if (timer_has(lapic, APIC_TIMER_TSC_DEADLINE))
        lapic->tsc_deadline = tsc;
}

uint64_t lapic_timer_expiry(const struct lapic *lapic)
{
    return timer_has(lapic, APIC_MASKED) ? NEVER : timer_due(lapic);
}

void lapic_timer_poll(struct lapic *lapic, uint64_t now, uint64_t guest_tsc)
{
    if (lapic->tsc_deadline && guest_tsc >= lapic->tsc_deadline) {
        lapic->tsc_deadline = 0;
        timer_interrupt(lapic);
    } else if (now >= timer_due(lapic)) {
        timer_run_out(lapic, now);
    }
}
