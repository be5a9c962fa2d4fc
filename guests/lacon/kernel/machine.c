/* Finds the ACPI tables, for the drivers that need them. */
#include "guests/lacon/kernel/machine.h"

#include "drivers/power.h"
#include "guests/lacon/kernel/clock.h"
#include "guests/lacon/kernel/log.h"

#define BDA_EBDA_SEGMENT 0x40e
#define BIOS_START       0xe0000
#define PARAGRAPH        16

static uint64_t root;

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

void machine_init(void)
{
    uint64_t ebda = *(const uint16_t *)BDA_EBDA_SEGMENT * (uint64_t)PARAGRAPH;

    if (ebda)
        search_rsdp(ebda, ebda + KIB);
    search_rsdp(BIOS_START, MIB);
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
