/* Finds the firmware's ACPI tables (ACPI 6.5, section 5.2). */
#include "drivers/acpi.h"

#include "lib/string.h"

#define MAX_TABLE_SIZE (16 * MIB)

uint8_t acpi_sum(const void *data, size_t size)
{
    const uint8_t *bytes = data;
    uint8_t sum = 0;

    for (size_t i = 0; i < size; i++)
        sum += bytes[i];
    return sum;
}

uint64_t acpi_root(const void *rsdp, size_t size)
{
    const struct acpi_rsdp *pointer = rsdp;

    if (size < ACPI_RSDP_V1_SIZE || memcmp(pointer->signature, "RSD PTR ", 8) != 0 ||
        acpi_sum(pointer, ACPI_RSDP_V1_SIZE) != 0)
        return 0;
    if (pointer->revision >= 2 && size >= sizeof(*pointer) && pointer->xsdt)
        return pointer->xsdt;
    return pointer->rsdt;
}

/* Checksums are not checked: firmware ships with wrong ones, and other systems accept them. */
const struct acpi_header *acpi_table(acpi_map_fn *map, uint64_t address)
{
    const struct acpi_header *header = address ? map(address, sizeof(*header)) : NULL;

    if (!header || header->length < sizeof(*header) || header->length > MAX_TABLE_SIZE)
        return NULL;
    return map(address, header->length);
}

const struct acpi_header *acpi_find_next(acpi_map_fn *map, uint64_t root, const char *signature,
                                         size_t *cursor)
{
    const struct acpi_header *list = acpi_table(map, root);
    size_t entry_size;

    if (!list)
        return NULL;
    entry_size = memcmp(list->signature, "XSDT", 4) == 0 ? 8 : 4;
    while (sizeof(*list) + *cursor + entry_size <= list->length) {
        const struct acpi_header *table;
        uint64_t address = 0;

        memcpy(&address, (const uint8_t *)(list + 1) + *cursor, entry_size);
        *cursor += entry_size;
        table = acpi_table(map, address);
        if (table && memcmp(table->signature, signature, 4) == 0)
            return table;
    }
    return NULL;
}

const struct acpi_header *acpi_find(acpi_map_fn *map, uint64_t root, const char *signature)
{
    size_t cursor = 0;

    return acpi_find_next(map, root, signature, &cursor);
}
