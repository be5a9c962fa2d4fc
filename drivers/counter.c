/* A free-running counter of known rate. */
#include "drivers/counter.h"

#include "lib/string.h"
#include "lib/x86.h"

#define FADT_PM_TMR_BLK   76
#define FADT_X_PM_TMR_BLK 208
#define GAS_ADDRESS       4 /* within a generic address structure, whose first byte is the space */
#define GAS_SPACE_PORT    1
#define PM_TIMER_HZ       3579545
#define PM_TIMER_MASK     0xffffff

#define HPET_TABLE_BASE 40
#define HPET_PERIOD     (0x04 / 4) /* in femtoseconds */
#define HPET_CONFIG     (0x10 / 4)
#define HPET_COUNTER    (0xf0 / 4)
#define HPET_ENABLE     1U
#define HPET_MAX_PERIOD 100000000
#define FS_PER_SECOND   1000000000000000ULL

#define READS_TO_MOVE 100000

static uint16_t pm_timer_port;
static volatile uint32_t *hpet;

/* A little-endian field of a table, or 0 if the table is missing or too short for it. */
static uint64_t field(const struct acpi_header *table, size_t offset, size_t size)
{
    uint64_t value = 0;

    if (table && offset + size <= table->length)
        memcpy(&value, (const uint8_t *)table + offset, size);
    return value;
}

static uint32_t read_pm_timer(void)
{
    return inl(pm_timer_port);
}

static uint32_t read_hpet(void)
{
    return hpet[HPET_COUNTER];
}

bool counter_open_pm_timer(struct counter *counter, const struct acpi_header *fadt)
{
    if (field(fadt, FADT_X_PM_TMR_BLK, 1) == GAS_SPACE_PORT)
        pm_timer_port = (uint16_t)field(fadt, FADT_X_PM_TMR_BLK + GAS_ADDRESS, 8);
    if (!pm_timer_port)
        pm_timer_port = (uint16_t)field(fadt, FADT_PM_TMR_BLK, 4);
    *counter = (struct counter){"PM timer", read_pm_timer, PM_TIMER_MASK, PM_TIMER_HZ};
    return pm_timer_port != 0;
}

bool counter_open_hpet(struct counter *counter, const struct acpi_header *table,
                       void *(*map_device)(uint64_t address))
{
    uint64_t address = field(table, HPET_TABLE_BASE + GAS_ADDRESS, 8);
    uint32_t period;

    if (!address)
        return false;
    hpet = map_device(address);
    period = hpet ? hpet[HPET_PERIOD] : 0;
    if (!period || period > HPET_MAX_PERIOD)
        return false;
    hpet[HPET_CONFIG] |= HPET_ENABLE;
    *counter = (struct counter){"HPET", read_hpet, UINT32_MAX, FS_PER_SECOND / period};
    return true;
}

bool counter_moves(const struct counter *counter)
{
    uint32_t first = counter->read();

    for (unsigned i = 0; i < READS_TO_MOVE; i++) {
        if (counter->read() != first)
            return true;
    }
    return false;
}
