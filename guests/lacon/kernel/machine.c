/* The ACPI tables, for the drivers that need them; and the power button. */
#include "guests/lacon/kernel/machine.h"

#include "drivers/power.h"
#include "guests/lacon/kernel/clock.h"
#include "guests/lacon/kernel/log.h"
#include "guests/lacon/kernel/trap.h"
#include "lib/x86.h"

#define BDA_EBDA_SEGMENT 0x40e
#define BIOS_START       0xe0000
#define PARAGRAPH        16

#define FADT_SCI_INT      46
#define FADT_PM1A_EVT_BLK 56
#define FADT_PM1A_CNT_BLK 64
#define FADT_PM1_EVT_LEN  88
#define PM1_SCI_EN        0x0001
#define PM1_PWRBTN        0x0100

static uint64_t root;
static uint16_t event_port;
static uint64_t button_irqs;

/* The firmware's MTRRs keep device registers uncached. */
static void *map_device(uint64_t address)
{
    return (void *)address;
}

static bool is_mapped(uint64_t address, size_t size)
{
    return address < MACHINE_MAPPED_END && size <= MACHINE_MAPPED_END - address;
}

static const void *map_table(uint64_t address, size_t size)
{
    return is_mapped(address, size) ? (const void *)address : NULL;
}

static volatile void *map_register(uint64_t address, size_t size)
{
    return is_mapped(address, size) ? map_device(address) : NULL;
}

static void search_rsdp(uint64_t start, uint64_t end)
{
    for (uint64_t at = start; at < end && !root; at += PARAGRAPH)
        root = acpi_root((const void *)at, end - at);
}

static uint16_t word_at(const uint8_t *bytes)
{
    return (uint16_t)(bytes[0] | bytes[1] << 8);
}

static void enable_button(const struct acpi_header *table)
{
    const uint8_t *fadt = (const uint8_t *)table;

    if (!table || table->length <= FADT_PM1_EVT_LEN)
        return;
    event_port = word_at(fadt + FADT_PM1A_EVT_BLK);
    if (!event_port || word_at(fadt + FADT_SCI_INT) >= TRAP_IRQ_COUNT ||
        !(inw(word_at(fadt + FADT_PM1A_CNT_BLK)) & PM1_SCI_EN))
        return;
    /*
     * The block's first half is the status register, and its second half the enable register (ACPI
     * 6.5, "PM1 Event Grouping").
     */
    outw(event_port, PM1_PWRBTN);
    outw((uint16_t)(event_port + fadt[FADT_PM1_EVT_LEN] / 2), PM1_PWRBTN);
    button_irqs = BIT(word_at(fadt + FADT_SCI_INT));
}

uint64_t machine_button_irqs(void)
{
    return button_irqs;
}

void machine_handle_button(void)
{
    if (inw(event_port) & PM1_PWRBTN)
        machine_power_off();
    button_irqs = 0;
}

void machine_init(void)
{
    uint64_t ebda = *(const uint16_t *)BDA_EBDA_SEGMENT * (uint64_t)PARAGRAPH;

    if (ebda)
        search_rsdp(ebda, ebda + KIB);
    search_rsdp(BIOS_START, MIB);
    enable_button(acpi_find(map_table, root, "FACP"));
}

bool machine_find_counter(struct counter *counter)
{
    return counter_find(counter, root, map_table, map_device);
}

void machine_power_off(void)
{
    struct power_access access = {map_table, map_register, root, clock_ticks(NS_PER_SECOND)};

    log_line("Lacon cannot power off: %s", power_off(&access));
}
