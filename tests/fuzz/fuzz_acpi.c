/* The ACPI parsers on any firmware. The input is the machine's memory, and starts with the RSDP. */
#include "drivers/apic_mode.h"
#include "drivers/madt.h"
#include "drivers/power_tables.h"
#include "drivers/spcr.h"
#include "sandbox/boot/acpi_tables.h"
#include "tests/fuzz/fuzz.h"

#include <string.h>

#define BASE         0xe0000
#define MAX_MAPPINGS 1024

#define MADT_HEADER_SIZE   44
#define MADT_IO_APIC       1
#define IO_APIC_ADDRESS_AT 4

static const uint8_t *memory;
static size_t memory_size;
static void *mappings[MAX_MAPPINGS];
static unsigned mapping_count;

/* Each mapping is a copy, so that a read beyond what was asked for cannot pass. */
static const void *map(uint64_t address, size_t size)
{
    uint64_t offset = address - BASE;

    if (offset > memory_size || size > memory_size - offset || mapping_count == MAX_MAPPINGS)
        return NULL;
    mappings[mapping_count] = fuzz_copy(memory + offset, size);
    return mappings[mapping_count++];
}

static unsigned count_entries(const struct acpi_header *madt, enum madt_kind kind)
{
    struct madt_entry entry;
    unsigned count = 0;

    for (size_t cursor = 0, last = 0; madt_next(madt, &cursor, kind, &entry); last = cursor) {
        REQUIRE(cursor > last && MADT_HEADER_SIZE + cursor <= madt->length && entry.kind == kind);
        REQUIRE(kind != MADT_CPU || entry.id != UINT32_MAX);
        count++;
    }
    return count;
}

/* By the byte offsets of the specification, where the parser has structures. */
static unsigned count_io_apics(const uint8_t *bytes, size_t size)
{
    unsigned count = 0;

    for (size_t at = MADT_HEADER_SIZE; at + 2 <= size; at += bytes[at + 1]) {
        size_t length = bytes[at + 1];
        uint8_t address = 0;

        if (length < 2 || at + length > size)
            break;
        for (size_t i = IO_APIC_ADDRESS_AT; i < length && i < IO_APIC_ADDRESS_AT + 4; i++)
            address |= bytes[at + i];
        count += bytes[at] == MADT_IO_APIC && address;
    }
    return count;
}

static void check_madt(uint64_t root)
{
    const struct acpi_header *madt = acpi_find(map, root, "APIC");

    if (!madt)
        return;
    REQUIRE(memcmp(madt->signature, "APIC", 4) == 0 && madt->length >= sizeof(*madt));
    count_entries(madt, MADT_CPU);
    count_entries(madt, MADT_OVERRIDE);
    REQUIRE(count_entries(madt, MADT_IOAPIC) ==
            count_io_apics((const uint8_t *)madt, madt->length));
}

static void check_power(uint64_t root)
{
    struct power_tables tables;

    if (power_tables_read(&tables, map, root))
        REQUIRE(memmem(memory, memory_size, "FACP", 4));
    else
        REQUIRE(!tables.has_soft_off && !tables.control[0].address && !tables.reset.address);
    REQUIRE(!tables.has_soft_off || memmem(memory, memory_size, "_S5_", 4));
}

/* These readers do not look at a signature, so any table will do for them. */
static void check_as_others(const struct acpi_header *table)
{
    struct serial serial;

    REQUIRE(!apic_mode_is_opted_out(table) || table->length > sizeof(*table));
    if (!spcr_read(&serial, table))
        return;
    REQUIRE(!serial.port != !serial.address && serial_size(&serial) <= PAGE_SIZE);
    REQUIRE(serial.width <= sizeof(uint32_t) && serial.address % serial.width == 0);
    REQUIRE(serial.baud == SERIAL_KEEP_BAUD || serial_divisor(serial.clock, serial.baud));
}

void fuzz_run(void)
{
    uint64_t root;

    memory = fuzz_rest(&memory_size);
    root = acpi_root(memory, memory_size);
    REQUIRE(!root || memcmp(memory, "RSD PTR ", 8) == 0);
    check_madt(root);
    check_power(root);
    check_as_others(acpi_find(map, root, "FACP"));
    while (mapping_count)
        free(mappings[--mapping_count]);
}

/* The tables that the loader gives its guests, without the zeros after them. */
void fuzz_make_seeds(void)
{
    for (unsigned vcpus = 1; vcpus <= 3; vcpus += 2) {
        uint8_t page[ACPI_TABLES_SIZE] = {0};
        size_t size = sizeof(page);

        acpi_tables_build(page, BASE, BASE + ACPI_GENERATION_OFFSET,
                          &(struct config_partition){.vcpus = vcpus});
        while (!page[size - 1])
            size--;
        fuzz_seed(page, min_u64(size + sizeof(struct acpi_header), sizeof(page)));
    }
}
