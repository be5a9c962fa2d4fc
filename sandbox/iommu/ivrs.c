/* Reads the IVRS (AMD I/O Virtualization Technology Specification, chapter 5). */
#include "sandbox/iommu/tables.h"

enum block_type {
    IVHD_FIXED = 0x10, /* a unit, in three formats of which the firmware may give several */
    IVHD_EXTENDED = 0x11,
    IVHD_MIXED = 0x40,
    IVMD_ALL = 0x20, /* reserved memory */
    IVMD_SELECT = 0x21,
    IVMD_RANGE = 0x22,
};

#define BLOCK_FLAGS        1
#define IVHD_ADDRESS       8
#define IVHD_SEGMENT       16
#define IVHD_FIXED_ENTRIES 24
#define IVHD_LATER_ENTRIES 40
#define IVMD_FIRST         4
#define IVMD_LAST          6
#define IVMD_ADDRESS       16
#define IVMD_SIZE          24

#define REGISTERS_SIZE 0x4000

enum entry_type {
    ENTRY_ALL = 0x01,
    ENTRY_SELECT = 0x02,
    ENTRY_START = 0x03,
    ENTRY_END = 0x04,
    ENTRY_ALIAS_SELECT = 0x42,
    ENTRY_ALIAS_START = 0x43,
    ENTRY_EXTENDED_SELECT = 0x46,
    ENTRY_EXTENDED_START = 0x47,
    ENTRY_SPECIAL = 0x48,
    ENTRY_FIRST_VARIABLE = 0x80,
    ENTRY_ACPI_DEVICE = 0xf0,
};

#define ENTRY_DEVICE     1
#define ENTRY_SETTING    3
#define ENTRY_HANDLE     4
#define ENTRY_SOURCE     5
#define ENTRY_VARIETY    7
#define ENTRY_UID_LENGTH 21
#define ENTRY_SIZE_SHIFT 6
#define VARIETY_IOAPIC   1

static bool is_unit(uint8_t type)
{
    return type == IVHD_FIXED || type == IVHD_EXTENDED || type == IVHD_MIXED;
}

/* The size of the next device entry, or 0 if its type does not tell. */
static size_t entry_size(struct table_bytes rest)
{
    uint8_t type = rest.at[0];

    if (type == ENTRY_ACPI_DEVICE)
        return ENTRY_UID_LENGTH + 1 + table_number(rest, ENTRY_UID_LENGTH, 1);
    return type < ENTRY_FIRST_VARIABLE ? sizeof(uint32_t) << (type >> ENTRY_SIZE_SHIFT) : 0;
}

static void note_devices(const struct table_reader *reader, struct table_note note, uint16_t last)
{
    note.last = last;
    if (note.first > last)
        return;
    if (note.kind == NOTE_ALIAS)
        reader->note(&note);
    note.kind = NOTE_COVERED;
    reader->note(&note);
}

/* `range` remembers the last start-of-range entry, for the end-of-range entry that follows. */
static const char *read_entry(struct table_reader *reader, struct table_bytes entry,
                              struct table_note *range)
{
    uint8_t type = entry.at[0];
    struct table_note note = {
        type == ENTRY_ALIAS_SELECT || type == ENTRY_ALIAS_START ? NOTE_ALIAS : NOTE_COVERED,
        .first = (uint16_t)table_number(entry, ENTRY_DEVICE, 2),
        .alias = (uint16_t)table_number(entry, ENTRY_SOURCE, 2),
    };

    if (type == ENTRY_ALL)
        note_devices(reader, (struct table_note){.kind = NOTE_COVERED}, UINT16_MAX);
    else if (type == ENTRY_SELECT || type == ENTRY_ALIAS_SELECT || type == ENTRY_EXTENDED_SELECT)
        note_devices(reader, note, note.first);
    else if (type == ENTRY_START || type == ENTRY_ALIAS_START || type == ENTRY_EXTENDED_START)
        *range = note;
    else if (type == ENTRY_END)
        note_devices(reader, *range, note.first);
    else if (type == ENTRY_SPECIAL && entry.at[ENTRY_VARIETY] == VARIETY_IOAPIC)
        return table_add_ioapic(reader,
                                (struct ephor_ioapic_name){note.alias, entry.at[ENTRY_HANDLE],
                                                           entry.at[ENTRY_SETTING]});
    return NULL;
}

static const char *read_unit(struct table_reader *reader, struct table_bytes block)
{
    struct table_note range = {NOTE_COVERED, .first = UINT16_MAX};
    struct table_bytes rest =
        table_skip(block, block.at[0] == IVHD_FIXED ? IVHD_FIXED_ENTRIES : IVHD_LATER_ENTRIES);
    struct ephor_iommu unit = {
        .address = table_number(block, IVHD_ADDRESS, sizeof(uint64_t)),
        .size = REGISTERS_SIZE,
        .flags = (uint32_t)table_number(block, BLOCK_FLAGS, 1),
    };
    const char *obstacle =
        table_add_unit(reader, (uint16_t)table_number(block, IVHD_SEGMENT, 2), unit);

    for (struct table_bytes entry; rest.size && !obstacle;) {
        if (!table_take(&rest, entry_size(rest), &entry))
            return TABLE_MALFORMED;
        obstacle = read_entry(reader, entry, &range);
    }
    return obstacle;
}

static void read_reserved(const struct table_reader *reader, struct table_bytes block)
{
    uint64_t address = table_number(block, IVMD_ADDRESS, sizeof(uint64_t));
    struct table_note note =
        table_reserved(address, address + table_number(block, IVMD_SIZE, sizeof(uint64_t)) - 1);

    note.last = UINT16_MAX;
    if (block.at[0] != IVMD_ALL) {
        note.first = (uint16_t)table_number(block, IVMD_FIRST, 2);
        note.last =
            block.at[0] == IVMD_RANGE ? (uint16_t)table_number(block, IVMD_LAST, 2) : note.first;
    }
    if (note.size && note.first <= note.last)
        reader->note(&note);
}

static uint8_t newest_format(struct table_bytes rest)
{
    uint8_t format = IVHD_FIXED;

    for (struct table_bytes block; table_take_block(&rest, &block);) {
        if (is_unit(block.at[0]) && block.at[0] > format)
            format = block.at[0];
    }
    return format;
}

const char *ivrs_read(struct table_reader *reader, const struct acpi_header *ivrs)
{
    uint8_t format = newest_format(table_blocks(ivrs));
    const char *obstacle = NULL;

    reader->iommus.kind = EPHOR_IOMMU_AMD;
    for (struct table_bytes rest = table_blocks(ivrs), block; rest.size && !obstacle;) {
        if (!table_take_block(&rest, &block))
            return TABLE_MALFORMED;
        if (block.at[0] == format)
            obstacle = read_unit(reader, block);
        else if (block.at[0] >= IVMD_ALL && block.at[0] <= IVMD_RANGE)
            read_reserved(reader, block);
    }
    if (obstacle)
        return obstacle;
    if (!reader->iommus.unit_count)
        return TABLE_MALFORMED;
    return reader->iommus.ioapic_count ? NULL : "the machine's IOMMU does not remap interrupts";
}

void ivrs_visit_units(const struct acpi_header *ivrs, void (*visit)(uint64_t address))
{
    for (struct table_bytes rest = table_blocks(ivrs), block; table_take_block(&rest, &block);) {
        uint64_t address = table_number(block, IVHD_ADDRESS, sizeof(uint64_t));

        if (is_unit(block.at[0]) && table_is_unit_address(address))
            visit(address);
    }
}
