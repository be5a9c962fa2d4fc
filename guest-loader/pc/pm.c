/* ACPI's fixed hardware. The PC is always in ACPI mode, and its only sleep state is "off". */
#include "guest-loader/pc/pm.h"

#define TIMER_TOP_BIT BIT(31)
#define ALL_EVENTS    (PM_TMR | PM_GBL | PM_PWRBTN | PM_RTC)

uint64_t pm_count(const struct pm *pm, uint64_t now)
{
    /* Another CPU's TSC may be a little behind the one that `start` came from. */
    return pm->start_count +
           multiply_divide(max_u64(now, pm->start) - pm->start, PM_TIMER_HZ, pm->hz);
}

static void plan_carry(struct pm *pm, uint64_t now)
{
    uint64_t count = align_up(pm_count(pm, now) + 1, TIMER_TOP_BIT);

    pm->next_carry = pm->start + multiply_divide(count - pm->start_count, pm->hz, PM_TIMER_HZ) + 1;
}

void pm_init(struct pm *pm, uint64_t hz, uint64_t now)
{
    *pm = (struct pm){.hz = hz, .start = now};
    plan_carry(pm, now);
}

void pm_set_count(struct pm *pm, uint64_t count, uint64_t now)
{
    pm->start = now;
    pm->start_count = count;
    plan_carry(pm, now);
}

void pm_advance(struct pm *pm, uint64_t now)
{
    if (now >= pm->next_carry) {
        pm->status |= PM_TMR;
        plan_carry(pm, now);
    }
}

uint8_t pm_read(struct pm *pm, unsigned offset, uint64_t now)
{
    unsigned shift = offset % 2 * 8;

    if (offset >= PM_TIMER)
        return (uint8_t)(pm_count(pm, now) >> (offset - PM_TIMER) * 8);
    pm_advance(pm, now);
    switch (align_down(offset, 2)) {
    case PM_STATUS:
        return (uint8_t)(pm->status >> shift);
    case PM_ENABLE:
        return (uint8_t)(pm->enable >> shift);
    case PM_CONTROL:
        return (uint8_t)((pm->control | PM_SCI_EN) >> shift);
    default:
        return offset == PM_GPE_STATUS ? pm->gpe_status : pm->gpe_enable;
    }
}

void pm_write(struct pm *pm, unsigned offset, uint8_t value, uint64_t now)
{
    unsigned shift = offset % 2 * 8;
    unsigned bits = (unsigned)value << shift;
    unsigned other_byte = 0xff00U >> shift;

    pm_advance(pm, now);
    switch (align_down(offset, 2)) {
    case PM_STATUS:
        pm->status &= (uint16_t)~bits;
        break;
    case PM_ENABLE:
        pm->enable = ((pm->enable & other_byte) | bits) & ALL_EVENTS;
        break;
    case PM_CONTROL:
        pm->control = ((pm->control & other_byte) | bits) & (PM_BM_RLD | PM_SLP_TYP);
        if (bits & PM_SLP_EN && (bits & PM_SLP_TYP) == PM_SLP_TYP_OFF)
            pm->powered_off = true;
        break;
    case PM_GPE_STATUS:
        if (offset == PM_GPE_STATUS)
            pm->gpe_status &= (uint8_t)~value;
        else
            pm->gpe_enable = value;
        break;
    default:
        break;
    }
}

void pm_press_button(struct pm *pm)
{
    pm->status |= PM_PWRBTN;
}

bool pm_irq(const struct pm *pm)
{
    return (pm->status & pm->enable) || (pm->gpe_status & pm->gpe_enable);
}

uint64_t pm_deadline(const struct pm *pm)
{
    return pm->enable & PM_TMR && !(pm->status & PM_TMR) ? pm->next_carry : NEVER;
}
