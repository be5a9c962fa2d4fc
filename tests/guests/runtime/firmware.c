/* Reads the FADT and the MADT, and drives ACPI's fixed hardware. */
#include "drivers/power_tables.h"
#include "tests/guests/runtime/runtime.h"

#define BIOS_AREA      0xe0000
#define RSDP_ALIGNMENT 16
#define RSDP_SIZE      36

#define PM1_PWRBTN        (1U << 8)
#define PM1_SCI_EN        (1U << 0)
#define PM1_SLP_TYP_SHIFT 10
#define PM1_SLP_EN        (1U << 13)
#define RESET_CONTROL     0xcf9
#define RESET_HARD        0x06

#define MADT_ENTRIES    44
#define MADT_LOCAL_APIC 0
#define MADT_OVERRIDE   2
#define MADT_ENABLED    1U
#define MPS_ACTIVE_LOW  0x3U
#define MPS_LEVEL       0xcU

struct PACKED fadt {
    struct acpi_header header;
    uint8_t before_sci[10];
    uint16_t sci_int;
    uint8_t before_events[8];
    uint32_t pm1a_evt_blk;
    uint8_t before_timer[16];
    uint32_t pm_tmr_blk;
    uint8_t before_length[8];
    uint8_t pm1_evt_len;
};

struct PACKED madt_entry {
    uint8_t type;
    uint8_t length;
    uint8_t bus;
    uint8_t source; /* an APIC ID or an IRQ */
    uint32_t value; /* a CPU's flags, or a pin */
    uint16_t override_flags;
};

static uint64_t root;
static const struct fadt *fadt;
static const struct acpi_header *madt;

static const void *map_table(uint64_t address, size_t size)
{
    return address + size <= 4 * GIB ? (const void *)address : NULL;
}

const struct acpi_header *firmware_table(const char *signature)
{
    return acpi_find(map_table, root, signature);
}

void firmware_init(uint64_t rsdp_address)
{
    if (rsdp_address)
        root = acpi_root((const void *)rsdp_address, RSDP_SIZE);
    for (uint64_t at = BIOS_AREA; !root && at < MIB; at += RSDP_ALIGNMENT)
        root = acpi_root((const void *)at, RSDP_SIZE);
    fadt = (const struct fadt *)firmware_table("FACP");
    madt = firmware_table("APIC");
    if (!fadt || !madt)
        panic("the ACPI tables are missing");
}

/* The entry of this type after `entry`, or the first one after NULL. */
static const struct madt_entry *madt_next(const struct madt_entry *entry, uint8_t type)
{
    const uint8_t *start = (const uint8_t *)madt;
    const uint8_t *at = entry ? (const uint8_t *)entry + entry->length : start + MADT_ENTRIES;

    for (; at < start + madt->length; at += entry->length) {
        entry = (const struct madt_entry *)at;
        if (entry->type == type)
            return entry;
    }
    return NULL;
}

unsigned cpu_count(void)
{
    unsigned count = 0;

    for (const struct madt_entry *cpu = NULL; (cpu = madt_next(cpu, MADT_LOCAL_APIC));)
        count += cpu->value & MADT_ENABLED;
    return count;
}

unsigned firmware_irq_pin(unsigned irq, uint32_t *flags)
{
    *flags = 0;
    for (const struct madt_entry *entry = NULL; (entry = madt_next(entry, MADT_OVERRIDE));) {
        if (entry->source != irq)
            continue;
        if ((entry->override_flags & MPS_ACTIVE_LOW) == MPS_ACTIVE_LOW)
            *flags |= APIC_ACTIVE_LOW;
        if ((entry->override_flags & MPS_LEVEL) == MPS_LEVEL)
            *flags |= APIC_LEVEL_TRIGGERED;
        return entry->value;
    }
    return irq;
}

uint32_t pm_timer_read(void)
{
    return inl((uint16_t)fadt->pm_tmr_blk) & PM_TIMER_MASK;
}

unsigned power_button_enable(void)
{
    struct power_tables tables;

    if (power_tables_read(&tables, map_table, root) &&
        !(inw((uint16_t)tables.control[0].address) & PM1_SCI_EN))
        outb(tables.smi_command, tables.acpi_enable);
    outw((uint16_t)(fadt->pm1a_evt_blk + fadt->pm1_evt_len / 2), PM1_PWRBTN);
    return fadt->sci_int;
}

bool power_button_take(void)
{
    uint16_t pressed = inw((uint16_t)fadt->pm1a_evt_blk) & PM1_PWRBTN;

    outw((uint16_t)fadt->pm1a_evt_blk, pressed);
    return pressed;
}

static NORETURN void halt_for_ever(void)
{
    for (;;)
        __asm__ volatile("cli; hlt");
}

void power_off(void)
{
    struct power_tables tables;

    serial_drain();
    if (power_tables_read(&tables, map_table, root) && tables.has_soft_off)
        outw((uint16_t)tables.control[0].address,
             (uint16_t)(tables.sleep_types[0] << PM1_SLP_TYP_SHIFT | PM1_SLP_EN));
    halt_for_ever();
}

void power_reset(void)
{
    struct power_tables tables;

    serial_drain();
    if (power_tables_read(&tables, map_table, root) && tables.reset.address)
        outb((uint16_t)tables.reset.address, tables.reset_value);
    else
        outb(RESET_CONTROL, RESET_HARD);
    halt_for_ever();
}
