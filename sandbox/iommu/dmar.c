/* Reads the DMAR (Intel Virtualization Technology for Directed I/O, chapter 8). */
#include "sandbox/iommu/tables.h"

#include "lib/pci_bits.h"

#define DMAR_FLAGS      37
#define DMAR_INTR_REMAP 0x1

enum block_type {
    DRHD, /* a unit */
    RMRR, /* reserved memory */
};

#define DRHD_FLAGS           4
#define DRHD_SIZE            5
#define BLOCK_SEGMENT        6
#define BLOCK_ADDRESS        8
#define DRHD_SCOPES          16
#define RMRR_LIMIT           16
#define RMRR_SCOPES          24
#define DRHD_INCLUDE_PCI_ALL 0x1
#define DRHD_SIZE_ORDER      0xf

enum scope_type {
    SCOPE_ENDPOINT = 1,
    SCOPE_BRIDGE,
    SCOPE_IOAPIC,
};

#define SCOPE_LENGTH 1
#define SCOPE_ID     4
#define SCOPE_BUS    5
#define SCOPE_PATH   6
#define PATH_STEP    2 /* a device and a function */

#define NO_BRIDGE UINT32_MAX

static uint8_t secondary_bus(uint32_t buses)
{
    return (uint8_t)(buses >> 8);
}

static uint8_t subordinate_bus(uint32_t buses)
{
    return (uint8_t)(buses >> 16);
}

/*
 * A device scope names its device by a path through bridges. False if a bridge on the path is
 * missing.
 */
static bool follow_path(const struct table_reader *reader, struct table_bytes scope,
                        uint16_t *requester)
{
    unsigned bus = scope.at[SCOPE_BUS];

    for (size_t step = SCOPE_PATH;; step += PATH_STEP) {
        uint32_t buses;

        *requester = (uint16_t)(bus << 8 | scope.at[step] % PCI_SLOTS * PCI_FUNCTIONS |
                                scope.at[step + 1] % PCI_FUNCTIONS);
        if (step + 2 * PATH_STEP > scope.size)
            return true;
        buses = reader->read_buses(*requester);
        if (buses == NO_BRIDGE)
            return false;
        bus = secondary_bus(buses);
    }
}

static void note_device(const struct table_reader *reader, struct table_note note,
                        uint16_t requester, bool with_all_below)
{
    uint32_t buses = with_all_below ? reader->read_buses(requester) : NO_BRIDGE;

    note.first = note.last = requester;
    reader->note(&note);
    if (buses == NO_BRIDGE || !secondary_bus(buses) ||
        subordinate_bus(buses) < secondary_bus(buses))
        return;
    note.first = (uint16_t)(secondary_bus(buses) << 8);
    note.last = (uint16_t)(subordinate_bus(buses) << 8 | UINT8_MAX);
    reader->note(&note);
}

static const char *read_scopes(struct table_reader *reader, struct table_bytes rest,
                               struct table_note note)
{
    const char *obstacle = NULL;

    while (rest.size && !obstacle) {
        struct table_bytes scope;
        uint16_t requester;

        if (!table_take(&rest, table_number(rest, SCOPE_LENGTH, 1), &scope) ||
            scope.size < SCOPE_PATH + PATH_STEP)
            return TABLE_MALFORMED;
        if (!follow_path(reader, scope, &requester))
            continue;
        if (scope.at[0] == SCOPE_IOAPIC)
            obstacle = table_add_ioapic(
                reader, (struct ephor_ioapic_name){requester, scope.at[SCOPE_ID], 0});
        else
            note_device(reader, note, requester, scope.at[0] == SCOPE_BRIDGE);
    }
    return obstacle;
}

static void note_sole_device(const struct table_reader *reader, struct table_bytes scopes,
                             uint64_t address)
{
    struct table_note note = {NOTE_OWN_UNIT, .address = address};

    if (scopes.size != SCOPE_PATH + PATH_STEP || scopes.at[0] != SCOPE_ENDPOINT ||
        !follow_path(reader, scopes, &note.first))
        return;
    note.last = note.first;
    reader->note(&note);
}

static const char *read_unit(struct table_reader *reader, struct table_bytes block)
{
    struct table_note note = {NOTE_COVERED, .last = UINT16_MAX};
    struct ephor_iommu unit = {
        .address = table_number(block, BLOCK_ADDRESS, sizeof(uint64_t)),
        .size = (uint32_t)PAGE_SIZE << (table_number(block, DRHD_SIZE, 1) & DRHD_SIZE_ORDER),
    };
    const char *obstacle =
        table_add_unit(reader, (uint16_t)table_number(block, BLOCK_SEGMENT, 2), unit);

    if (obstacle)
        return obstacle;
    if (table_number(block, DRHD_FLAGS, 1) & DRHD_INCLUDE_PCI_ALL)
        reader->note(&note);
    else
        note_sole_device(reader, table_skip(block, DRHD_SCOPES), unit.address);
    return read_scopes(reader, table_skip(block, DRHD_SCOPES), note);
}

/* Some firmware lists empty ranges, which are ignored. */
static const char *read_reserved(struct table_reader *reader, struct table_bytes block)
{
    uint64_t base = table_number(block, BLOCK_ADDRESS, sizeof(uint64_t));
    uint64_t limit = table_number(block, RMRR_LIMIT, sizeof(uint64_t));
    struct table_note note = table_reserved(base, limit);

    if (base == limit || !note.size || table_number(block, BLOCK_SEGMENT, 2))
        return NULL;
    return read_scopes(reader, table_skip(block, RMRR_SCOPES), note);
}

const char *dmar_read(struct table_reader *reader, const struct acpi_header *dmar)
{
    const char *obstacle = NULL;

    reader->iommus.kind = EPHOR_IOMMU_INTEL;
    for (struct table_bytes rest = table_blocks(dmar), block; rest.size && !obstacle;) {
        if (!table_take_block(&rest, &block))
            return TABLE_MALFORMED;
        if (table_number(block, 0, 2) == DRHD)
            obstacle = read_unit(reader, block);
        else if (table_number(block, 0, 2) == RMRR)
            obstacle = read_reserved(reader, block);
    }
    if (obstacle)
        return obstacle;
    if (!reader->iommus.unit_count)
        return TABLE_MALFORMED;
    if (!(((const uint8_t *)dmar)[DMAR_FLAGS] & DMAR_INTR_REMAP))
        return "the machine's IOMMU does not remap interrupts";
    return NULL;
}

void dmar_visit_units(const struct acpi_header *dmar, void (*visit)(uint64_t address))
{
    for (struct table_bytes rest = table_blocks(dmar), block; table_take_block(&rest, &block);) {
        uint64_t address = table_number(block, BLOCK_ADDRESS, sizeof(uint64_t));

        if (table_number(block, 0, 2) == DRHD && table_is_unit_address(address))
            visit(address);
    }
}
