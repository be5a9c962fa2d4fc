/* Power-off (ACPI 6.5, section 16.1.7), reset, and the power button (section 4.8.2.2.1). */
#include "drivers/power.h"

#include "drivers/reset.h"
#include "lib/pci_bits.h"
#include "lib/x86.h"

#define PM1_PWRBTN          0x0100U /* in the status and the enable register */
#define PM1_EVENTS_MIN_SIZE 4
#define PM1_SCI_EN          0x0001U
#define PM1_SLP_TYP_SHIFT   10
#define PM1_SLP_EN          0x2000U
#define SLEEP_SLP_TYP_SHIFT 2
#define SLEEP_SLP_EN        0x20U
#define SLP_TYP_MASK        7U

#define ENABLE_WAIT_MS 1000
#define OFF_WAIT_MS    1500
#define RESET_WAIT_MS  500

static void wait_ms(const struct power_access *access, unsigned milliseconds)
{
    spin_for(access->tsc_hz / 1000 * milliseconds);
}

static volatile void *map(const struct power_access *access, const struct power_register *target,
                          size_t size)
{
    if (target->space != POWER_SPACE_MEMORY)
        return NULL;
    return access->map_register(target->address, size);
}

static uint16_t read_word(const struct power_access *access, const struct power_register *target)
{
    volatile uint16_t *mapped = map(access, target, sizeof(*mapped));

    if (target->space == POWER_SPACE_PORT)
        return inw((uint16_t)target->address);
    return mapped ? *mapped : 0;
}

static void write_word(const struct power_access *access, const struct power_register *target,
                       unsigned value)
{
    volatile uint16_t *mapped = map(access, target, sizeof(*mapped));

    if (target->space == POWER_SPACE_PORT)
        outw((uint16_t)target->address, (uint16_t)value);
    else if (mapped)
        *mapped = (uint16_t)value;
}

/* The address holds a device on bus 0, a function and an offset, in 16 bits each. */
static void write_pci_byte(uint64_t address, uint8_t value)
{
    uint32_t device = address >> 32 & 0x1f;
    uint32_t function = address >> 16 & 0x7;

    outl(PCI_ADDRESS_PORT, PCI_ADDRESS_ENABLE | device << 11 | function << 8 | (address & 0xfc));
    outb(PCI_DATA_PORT + (address & 3), value);
}

static void write_byte(const struct power_access *access, const struct power_register *target,
                       unsigned value)
{
    volatile uint8_t *mapped = map(access, target, sizeof(*mapped));

    if (target->space == POWER_SPACE_PORT)
        outb((uint16_t)target->address, (uint8_t)value);
    else if (target->space == POWER_SPACE_PCI)
        write_pci_byte(target->address, (uint8_t)value);
    else if (mapped)
        *mapped = (uint8_t)value;
}

static bool is_acpi_enabled(const struct power_access *access, const struct power_tables *tables)
{
    return read_word(access, &tables->control[0]) & PM1_SCI_EN;
}

/* Asks the firmware to hand over the ACPI registers. If it does not answer, they may still work. */
static void enable_acpi(const struct power_access *access, const struct power_tables *tables)
{
    if (!tables->smi_command || !tables->acpi_enable || is_acpi_enabled(access, tables))
        return;
    outb(tables->smi_command, tables->acpi_enable);
    for (unsigned waited = 0; waited < ENABLE_WAIT_MS && !is_acpi_enabled(access, tables); waited++)
        wait_ms(access, 1);
}

static void write_sleep_types(const struct power_access *access, const struct power_tables *tables,
                              unsigned enable)
{
    for (size_t i = 0; i < ARRAY_SIZE(tables->control); i++) {
        const struct power_register *control = &tables->control[i];
        unsigned type = (tables->sleep_types[i] & SLP_TYP_MASK) << PM1_SLP_TYP_SHIFT;
        unsigned kept = ~(SLP_TYP_MASK << PM1_SLP_TYP_SHIFT | PM1_SLP_EN);

        if (control->address)
            write_word(access, control, (read_word(access, control) & kept) | type | enable);
    }
}

/*
 * PWRBTN_STS may be in the PM1a or the PM1b block. Writing a 1 to it clears it, and leaves the
 * other status bits alone (ACPI, "PM1 Status Registers").
 */
static bool take_press(const struct power_access *access, const struct power_register status[2])
{
    bool pressed = false;

    for (size_t i = 0; i < 2; i++) {
        if (status[i].address && read_word(access, &status[i]) & PM1_PWRBTN) {
            write_word(access, &status[i], PM1_PWRBTN);
            pressed = true;
        }
    }
    return pressed;
}

const char *power_button_open(struct power_button *button, const struct power_access *access)
{
    struct power_tables tables;

    if (!power_tables_read(&tables, access->map_table, access->acpi_root))
        return "there are no ACPI tables";
    if (!tables.events[0].address || tables.events_size < PM1_EVENTS_MIN_SIZE)
        return "ACPI has no fixed hardware here";
    if (tables.has_method_button)
        return "only an ACPI control method can read it";
    enable_acpi(access, &tables);
    if (!is_acpi_enabled(access, &tables))
        return "the machine does not enter ACPI mode";
    /* The press that switched the machine on may still be noted. */
    take_press(access, tables.events);
    for (size_t i = 0; i < ARRAY_SIZE(tables.events); i++) {
        struct power_register enable = tables.events[i];

        enable.address += tables.events_size / 2;
        if (tables.events[i].address)
            write_word(access, &enable, PM1_PWRBTN);
        button->status[i] = tables.events[i];
    }
    return NULL;
}

bool power_button_take_press(const struct power_button *button, const struct power_access *access)
{
    return take_press(access, button->status);
}

const char *power_off(const struct power_access *access)
{
    struct power_tables tables;

    if (!power_tables_read(&tables, access->map_table, access->acpi_root))
        return "the firmware has no ACPI tables";
    if (!tables.has_soft_off)
        return "the firmware's ACPI tables name no soft-off state";
    if (tables.sleep_control.address) {
        write_byte(access, &tables.sleep_control,
                   (tables.sleep_types[0] & SLP_TYP_MASK) << SLEEP_SLP_TYP_SHIFT | SLEEP_SLP_EN);
    } else if (tables.control[0].address) {
        enable_acpi(access, &tables);
        /* A press that is still noted would wake the machine at once. */
        take_press(access, tables.events);
        /* Some chipsets need SLP_TYP to be written before SLP_EN is set. */
        write_sleep_types(access, &tables, 0);
        write_sleep_types(access, &tables, PM1_SLP_EN);
    } else {
        return "the firmware's ACPI tables name no sleep register";
    }
    wait_ms(access, OFF_WAIT_MS);
    return "the machine ignored the ACPI request";
}

const char *power_reboot(const struct power_access *access)
{
    struct power_tables tables;

    if (power_tables_read(&tables, access->map_table, access->acpi_root) && tables.reset.address) {
        write_byte(access, &tables.reset, tables.reset_value);
        wait_ms(access, RESET_WAIT_MS);
    }
    return reset_by_ports(access->tsc_hz);
}
