/* What the DMAR and the IVRS have in common. */
#include "sandbox/iommu/tables.h"

#include "lib/string.h"

#define BLOCK_LENGTH 2

uint64_t table_number(struct table_bytes bytes, size_t offset, size_t size)
{
    uint64_t number = 0;

    if (offset + size <= bytes.size)
        memcpy(&number, bytes.at + offset, size);
    return number;
}

struct table_bytes table_skip(struct table_bytes bytes, size_t count)
{
    count = min_u64(count, bytes.size);
    return (struct table_bytes){bytes.at + count, bytes.size - count};
}

bool table_take(struct table_bytes *rest, size_t size, struct table_bytes *part)
{
    if (!size || size > rest->size)
        return false;
    *part = (struct table_bytes){rest->at, size};
    *rest = table_skip(*rest, size);
    return true;
}

bool table_take_block(struct table_bytes *rest, struct table_bytes *block)
{
    return table_take(rest, table_number(*rest, BLOCK_LENGTH, sizeof(uint16_t)), block);
}

struct table_bytes table_blocks(const struct acpi_header *table)
{
    return table_skip((struct table_bytes){(const uint8_t *)table, table->length},
                      TABLE_FIRST_BLOCK);
}

const char *table_add_unit(struct table_reader *reader, uint16_t segment, struct ephor_iommu unit)
{
    struct ephor_iommus *iommus = &reader->iommus;

    /* All IOMMUs share one set of tables, which are indexed without a segment number. */
    if (segment)
        return "the machine has IOMMUs for several PCI segments";
    if (!table_is_unit_address(unit.address))
        return TABLE_MALFORMED;
    if (iommus->unit_count == EPHOR_MAX_IOMMUS)
        return "the machine has too many IOMMUs";
    iommus->units[iommus->unit_count++] = unit;
    return NULL;
}

const char *table_add_ioapic(struct table_reader *reader, struct ephor_ioapic_name ioapic)
{
    struct ephor_iommus *iommus = &reader->iommus;

    if (iommus->ioapic_count == EPHOR_MAX_IOAPICS)
        return "the machine has too many I/O APICs";
    iommus->ioapics[iommus->ioapic_count++] = ioapic;
    return NULL;
}

struct table_note table_reserved(uint64_t first_byte, uint64_t last_byte)
{
    struct table_note note = {NOTE_RESERVED, .address = align_down(first_byte, PAGE_SIZE)};

    if (first_byte <= last_byte && last_byte < TABLE_ADDRESS_LIMIT)
        note.size = align_up(last_byte + 1, PAGE_SIZE) - note.address;
    return note;
}
