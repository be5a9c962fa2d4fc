/* ACPI's fixed hardware. The PC is always in ACPI mode, and its only sleep state is "off". */
#include "device-model/pc/pm.h"

#include "device-model/pc/pc.h"
#include "lib/atomic.h"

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
    *pm = (struct pm){.device = pm->device, .hz = hz, .start = now};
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

static struct pm *owner(struct device *device)
{
    return container_of(device, struct pm, device);
}

static uint64_t guest_time(const struct device *device, uint64_t tsc)
{
    return tsc - device->pc->page->stood_still;
}

static void reset(struct device *device, const struct board_device *description)
{
    (void)description;
    pm_init(owner(device), device->pc->page->tsc_hz, device->pc->now);
    pc_claim(device, EPHOR_SPACE_PORT, PM_PORT, PM_PORTS);
}

static bool access(struct device *device, struct ephor_request *request)
{
    unsigned offset = (unsigned)request->address - PM_PORT;
    uint64_t now = guest_time(device, device->pc->now);

    if (offset == PM_TIMER && request->size == sizeof(uint32_t) && !request->write) {
        request->value = pm_count(owner(device), now);
    } else if (request->size != 1) {
        return false;
    } else if (request->write) {
        pm_write(owner(device), offset, (uint8_t)request->value, now);
        pc_note_change(device->pc);
    } else {
        request->value = pm_read(owner(device), offset, now);
    }
    return true;
}

static bool work(struct device *device)
{
    uint32_t presses = atomic_get(&device->pc->page->button_presses);
    struct pm *pm = owner(device);

    if (presses != pm->presses_seen) {
        pm->presses_seen = presses;
        pm_press_button(pm);
        pc_note_change(device->pc);
    }
    return false;
}

static void drive(struct device *device, struct pc_outputs *outputs)
{
    struct pm *pm = owner(device);

    pm_advance(pm, guest_time(device, device->pc->now));
    /* While the HPET has the RTC's line, Linux hears of an alarm in this way alone. */
    if (outputs->rtc_rings && !pm->rtc_rang)
        pm->status |= PM_RTC;
    pm->rtc_rang = outputs->rtc_rings;
    if (pm_irq(pm))
        outputs->lines |= BIT(PM_IRQ);
    if (pm_deadline(pm) != NEVER)
        pc_note_deadline(outputs, pm_deadline(pm) + device->pc->page->stood_still);
    if (pm->powered_off)
        outputs->power = BOARD_OFF;
    outputs->has_button = pm->enable & PM_PWRBTN;
}

static void save(struct device *device, struct board_image *image)
{
    const struct pm *pm = owner(device);

    /* The button may have been pressed while the guest was paused. */
    work(device);
    image->pm_timer = pm_count(pm, guest_time(device, device->pc->page->stopped_at));
    image->board.pm_status = pm->status;
    image->board.pm_enable = pm->enable;
    image->board.pm_control = pm->control;
    image->acpi.gpe_status = pm->gpe_status;
    image->acpi.gpe_enable = pm->gpe_enable;
}

static void load(struct device *device, const struct board_image *image)
{
    struct pm *pm = owner(device);

    pm_set_count(pm, image->pm_timer, guest_time(device, device->pc->page->stopped_at));
    pm->status = image->board.pm_status;
    pm->enable = image->board.pm_enable;
    pm->control = image->board.pm_control;
    pm->gpe_status = image->acpi.gpe_status;
    pm->gpe_enable = image->acpi.gpe_enable;
}

const struct device_type pm_type = {
    .reset = reset,
    .access = access,
    .work = work,
    .drive = drive,
    .save = save,
    .load = load,
};
