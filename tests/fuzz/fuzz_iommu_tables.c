/* The parsers of the DMAR and the IVRS. The input is the table, which both of them get. */
#include <string.h>

#include "sandbox/iommu/tables.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/assign/samples.h"

static void check_note(const struct table_note *note)
{
    REQUIRE(note->first <= note->last);
    if (note->kind == NOTE_RESERVED)
        REQUIRE(note->size && is_aligned(note->address | note->size, PAGE_SIZE) &&
                note->address + note->size > note->address);
}

static void check_unit(uint64_t address)
{
    REQUIRE(address && is_aligned(address, PAGE_SIZE));
}

static void check(const char *(*read)(struct table_reader *, const struct acpi_header *),
                  const struct acpi_header *table)
{
    struct table_reader reader = {.read_buses = sample_buses, .note = check_note};
    const struct ephor_iommus *iommus = &reader.iommus;

    REQUIRE(read(&reader, table) || iommus->unit_count > 0);
    REQUIRE(iommus->unit_count <= EPHOR_MAX_IOMMUS && iommus->ioapic_count <= EPHOR_MAX_IOAPICS);
    for (const struct ephor_iommu *unit = iommus->units; unit < iommus->units + iommus->unit_count;
         unit++)
        REQUIRE(unit->address && unit->size && is_aligned(unit->address | unit->size, PAGE_SIZE));
}

void fuzz_run(void)
{
    size_t size;
    const uint8_t *bytes = fuzz_rest(&size);
    struct acpi_header *table;

    if (size < sizeof(*table))
        return;
    table = fuzz_copy(bytes, size);
    table->length = (uint32_t)size;
    check(dmar_read, table);
    check(ivrs_read, table);
    dmar_visit_units(table, check_unit);
    ivrs_visit_units(table, check_unit);
    free(table);
}

void fuzz_make_seeds(void)
{
    fuzz_seed(sample_dmar, sizeof(sample_dmar));
    fuzz_seed(sample_ivrs, sizeof(sample_ivrs));
}
