/*
 * ACPI's description of the IOMMUs: the DMAR for Intel's, the IVRS for AMD's. These parsers touch
 * no hardware, and accept any bytes.
 */
#pragma once

#include "drivers/acpi.h"
#include "sandbox/api/iommu.h"

struct table_reader {
    /* The double word with a bridge's bus numbers, or all ones if there is no such bridge. */
    uint32_t (*read_buses)(uint16_t requester);
    void (*note)(const struct table_note *note);
    struct ephor_iommus iommus; /* zeroed at first; gets its kind, units and I/O APICs */
};

/* Each returns why the IOMMUs cannot be used, in words, or NULL. */
const char *dmar_read(struct table_reader *reader, const struct acpi_header *dmar);
const char *ivrs_read(struct table_reader *reader, const struct acpi_header *ivrs);

/* Each visits every unit that the table names, perhaps twice, even if none of them can be used. */
void dmar_visit_units(const struct acpi_header *dmar, void (*visit)(uint64_t address));
void ivrs_visit_units(const struct acpi_header *ivrs, void (*visit)(uint64_t address));

/* The rest is for the two parsers. */

#define TABLE_MALFORMED "the firmware's table of IOMMUs is malformed"

/*
 * The size of either table's header. Blocks follow, each with its length in its second 16-bit word.
 */
#define TABLE_FIRST_BLOCK 48

struct table_bytes {
    const uint8_t *at;
    size_t size;
};

/* A little-endian number; 0 if it does not lie within the bytes. */
uint64_t table_number(struct table_bytes bytes, size_t offset, size_t size);

/* What follows the first `count` bytes. */
struct table_bytes table_skip(struct table_bytes bytes, size_t count);

/* Moves the first `size` bytes of `rest` to `part`. False if `size` is 0 or too large. */
MUST_CHECK bool table_take(struct table_bytes *rest, size_t size, struct table_bytes *part);
MUST_CHECK bool table_take_block(struct table_bytes *rest, struct table_bytes *block);
struct table_bytes table_blocks(const struct acpi_header *table);

/* These return why the IOMMUs cannot be used, or NULL. */
const char *table_add_unit(struct table_reader *reader, uint16_t segment, struct ephor_iommu unit);
const char *table_add_ioapic(struct table_reader *reader, struct ephor_ioapic_name ioapic);

/* A note for the pages that a range of bytes touches. Its size is 0 if the range is invalid. */
struct table_note table_reserved(uint64_t first_byte, uint64_t last_byte);
