/* ACPI's hardware: PM1, the PM timer and general-purpose events (ACPI 6.5, section 4.8). */
#pragma once

#include "device-model/pc/device.h"

#define PM_TIMER_HZ 3579545

/* In PM_STATUS and PM_ENABLE. */
#define PM_TMR    0x0001U
#define PM_GBL    0x0020U
#define PM_PWRBTN 0x0100U
#define PM_RTC    0x0400U

/* In PM_CONTROL. dsdt.asl repeats the sleep type. */
#define PM_SCI_EN      0x0001U
#define PM_BM_RLD      0x0002U
#define PM_SLP_TYP     0x1c00U
#define PM_SLP_TYP_OFF 0x1400U
#define PM_SLP_EN      0x2000U

/* Times here are the machine's TSC, less the time for which snapshots have stopped the guest. */
struct pm {
    struct device device;
    uint64_t hz;
    uint64_t start;
    uint64_t start_count; /* the timer's count at `start` */
    uint64_t next_carry;  /* when the timer's top bit next changes */
    uint16_t status;
    uint16_t enable;
    uint16_t control;
    uint8_t gpe_status;
    uint8_t gpe_enable;
    bool powered_off;
    bool rtc_rang;         /* at the last look, since only a new alarm is an event */
    uint32_t presses_seen; /* of the board's power button */
};

extern const struct device_type pm_type;

/* The rest is the hardware alone, without its connections to the board. */

void pm_init(struct pm *pm, uint64_t hz, uint64_t now);
uint8_t pm_read(struct pm *pm, unsigned offset, uint64_t now);
void pm_write(struct pm *pm, unsigned offset, uint8_t value, uint64_t now);

/* The timer, of which the guest sees the low 32 bits. */
uint64_t pm_count(const struct pm *pm, uint64_t now);
void pm_set_count(struct pm *pm, uint64_t count, uint64_t now);

void pm_press_button(struct pm *pm);
void pm_advance(struct pm *pm, uint64_t now);

/* The level of the SCI, and when it may next rise, or NEVER. */
bool pm_irq(const struct pm *pm);
uint64_t pm_deadline(const struct pm *pm);
