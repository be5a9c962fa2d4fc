/* ACPI's fixed hardware under any traffic, against a model of its timer, events and power. */
#include "device-model/pc/pm.h"
#include "tests/fuzz/fuzz.h"

#define SLOWEST_TSC_HZ  PM_TIMER_HZ
#define TSC_HZ_BITS     33
#define TIME_STEP_BITS  46
#define TIMER_TOP_SHIFT 31

static struct pm pm;
static uint64_t now;

static struct model {
    uint64_t hz;
    uint64_t start;
    unsigned status;
    unsigned enable;
    unsigned gpe_status;
    unsigned gpe_enable;
    bool off;
} model;

static uint64_t count_at(uint64_t time)
{
    return (uint64_t)((unsigned __int128)(time - model.start) * PM_TIMER_HZ / model.hz);
}

static uint64_t carries_at(uint64_t time)
{
    return count_at(time) >> TIMER_TOP_SHIFT;
}

static uint32_t read_register(unsigned offset, unsigned size)
{
    uint32_t value = 0;

    for (unsigned i = 0; i < size; i++)
        value |= (uint32_t)pm_read(&pm, offset + i, now) << (8 * i);
    return value;
}

static void write_byte(unsigned offset)
{
    uint8_t value = fuzz_byte();
    unsigned shift = offset % 2 * 8;
    unsigned bits = (unsigned)value << shift;

    pm_write(&pm, offset, value, now);
    if (offset / 2 == PM_STATUS / 2)
        model.status &= ~bits;
    else if (offset / 2 == PM_ENABLE / 2)
        model.enable = (model.enable & ~(UINT8_MAX << shift)) | bits;
    else if (offset / 2 == PM_CONTROL / 2)
        model.off |= (bits & (PM_SLP_EN | PM_SLP_TYP)) == (PM_SLP_EN | PM_SLP_TYP_OFF);
    else if (offset == PM_GPE_STATUS)
        model.gpe_status &= ~value;
    else if (offset == PM_GPE_ENABLE)
        model.gpe_enable = value;
}

/* The flag may rise one tick of the TSC after the carry, so that moment is passed over. */
static void pass_time(uint64_t ticks)
{
    uint64_t carries = carries_at(now);

    now += ticks;
    if (ticks && carries_at(now) != carries_at(now - 1))
        now++;
    if (carries_at(now) != carries)
        model.status |= PM_TMR;
    pm_advance(&pm, now);
}

static void check(void)
{
    uint64_t deadline = pm_deadline(&pm);

    REQUIRE(read_register(PM_TIMER, sizeof(uint32_t)) == (uint32_t)count_at(now));
    REQUIRE(read_register(PM_STATUS, sizeof(uint16_t)) == model.status);
    REQUIRE(read_register(PM_CONTROL, sizeof(uint16_t)) & PM_SCI_EN);
    REQUIRE(read_register(PM_GPE_STATUS, 1) == model.gpe_status);
    REQUIRE(pm_irq(&pm) ==
            ((model.status & model.enable) || (model.gpe_status & model.gpe_enable)));
    REQUIRE(pm.powered_off == model.off);
    if (model.enable & ~model.status & PM_TMR)
        REQUIRE(deadline > now && carries_at(deadline) == carries_at(now) + 1 &&
                carries_at(deadline - 2) == carries_at(now));
    else
        REQUIRE(deadline == NEVER);
}

void fuzz_run(void)
{
    now = fuzz_magnitude(TIME_STEP_BITS);
    model = (struct model){.hz = SLOWEST_TSC_HZ + fuzz_magnitude(TSC_HZ_BITS), .start = now};
    pm_init(&pm, model.hz, now);
    while (fuzz_has_more()) {
        switch (fuzz_below(7)) {
        case 0:
            pm_press_button(&pm);
            model.status |= PM_PWRBTN;
            break;
        case 1:
            pass_time(fuzz_magnitude(TIME_STEP_BITS));
            break;
        case 2:
            pm_read(&pm, fuzz_below(PM_PORTS), now);
            break;
        case 3:
            pm.gpe_status |= PM_GPE_GENERATION;
            model.gpe_status |= PM_GPE_GENERATION;
            break;
        default:
            write_byte(fuzz_below(PM_PORTS));
        }
        check();
    }
}
