/* Reads a GUID partition table. No partition that it accepts can reach either copy of the table. */
#include "formats/gpt.h"

#include "formats/crc32.h"
#include "lib/string.h"
#include "lib/unicode.h"

#define MBR_SIGNATURE 0xaa55

#define REPLACEMENT 0xfffdU

_Static_assert(GPT_MAX_PARTITIONS * sizeof(struct gpt_entry) == GPT_MAX_ARRAY, "so many fit");

/*
 * Whether the MBR is protective. Without that, a GPT on the drive is a leftover. `*whole` is false
 * if the MBR was made for a smaller drive, so that a backup table in the last sector is a leftover
 * too.
 */
static bool is_protective(const struct gpt_mbr *mbr, uint64_t sectors, bool *whole)
{
    bool protective = false;
    uint64_t end = 0;

    for (unsigned i = 0; i < GPT_MBR_ENTRIES; i++) {
        protective |= mbr->entries[i].type == GPT_MBR_PROTECTIVE;
        if (mbr->entries[i].type != 0)
            end = max_u64(end, (uint64_t)mbr->entries[i].first_sector + mbr->entries[i].sectors);
    }
    *whole = end >= min_u64(sectors, UINT32_MAX);
    return protective && mbr->signature == MBR_SIGNATURE;
}

static uint32_t header_crc(const struct gpt_header *header)
{
    const uint32_t zero = 0;
    size_t rest = offsetof(struct gpt_header, reserved);
    uint32_t crc = crc32_add(0, header, offsetof(struct gpt_header, crc));

    crc = crc32_add(crc, &zero, sizeof(zero));
    return crc32_add(crc, (const uint8_t *)header + rest, header->size - rest);
}

static bool read_header(const struct gpt_drive *drive, uint64_t sector, struct gpt_header *copy)
{
    const struct gpt_header *header =
        sector < drive->sectors ? drive->read(drive->context, sector, drive->sector_size) : NULL;

    if (!header || memcmp(header->signature, GPT_SIGNATURE, sizeof(header->signature)) != 0 ||
        header->size < sizeof(*header) || header->size > drive->sector_size ||
        header->crc != header_crc(header) || header->my_lba != sector)
        return false;
    *copy = *header;
    return true;
}

static uint64_t minus_or_zero(uint64_t value, uint64_t amount)
{
    return value - min_u64(value, amount);
}

/* Each table has a header, and beside it an array of `array_sectors`. */
static void find_usable(struct gpt *gpt, const struct gpt_header *header, uint64_t array_sectors,
                        uint64_t drive_sectors)
{
    bool primary = header->my_lba == GPT_PRIMARY_SECTOR;
    uint64_t primary_array = primary ? header->entries_lba : GPT_PRIMARY_SECTOR + 1;
    uint64_t backup_array =
        primary ? minus_or_zero(header->alternate_lba, array_sectors) : header->entries_lba;
    uint64_t last_place = minus_or_zero(drive_sectors - 1, array_sectors);

    gpt->first_usable = max_u64(header->first_usable_lba, primary_array + array_sectors);
    gpt->usable_end = min_u64(backup_array, last_place);
    if (header->last_usable_lba < gpt->usable_end)
        gpt->usable_end = header->last_usable_lba + 1;
}

static bool read_entries(struct gpt *gpt, const struct gpt_drive *drive,
                         const struct gpt_header *header)
{
    uint64_t size = (uint64_t)header->entry_count * header->entry_size;
    uint64_t sectors = align_up(size, drive->sector_size) / drive->sector_size;
    const uint8_t *entries;

    if (size == 0 || size > GPT_MAX_ARRAY ||
        !is_aligned(header->entry_size, sizeof(struct gpt_entry)) ||
        header->entries_lba <= GPT_PRIMARY_SECTOR ||
        header->entries_lba > minus_or_zero(drive->sectors, sectors))
        return false;
    entries =
        drive->read(drive->context, header->entries_lba, (uint32_t)sectors * drive->sector_size);
    if (!entries || crc32_add(0, entries, size) != header->entries_crc)
        return false;
    gpt->header = *header;
    gpt->entries = entries;
    gpt->count = header->entry_count;
    gpt->entry_size = header->entry_size;
    find_usable(gpt, header, sectors, drive->sectors);
    return true;
}

enum gpt_state gpt_read(struct gpt *gpt, const struct gpt_drive *drive)
{
    uint64_t backup = drive->sectors - 1;
    const struct gpt_mbr *mbr;
    struct gpt_header header;
    bool has_backup;

    *gpt = (struct gpt){0};
    if (drive->sectors <= GPT_PRIMARY_SECTOR)
        return GPT_NONE;
    mbr = drive->read(drive->context, 0, drive->sector_size);
    if (!mbr)
        return GPT_DAMAGED;
    if (!is_protective(mbr, drive->sectors, &has_backup))
        return GPT_NONE;
    if (read_header(drive, GPT_PRIMARY_SECTOR, &header)) {
        if (read_entries(gpt, drive, &header))
            return GPT_PRIMARY;
        backup = header.alternate_lba;
        has_backup = true;
    }
    if (has_backup && read_header(drive, backup, &header) && read_entries(gpt, drive, &header))
        return GPT_BACKUP;
    return GPT_DAMAGED;
}

/* NULL if the entry is unused. */
static const struct gpt_entry *entry_at(const struct gpt *gpt, uint32_t index)
{
    static const uint8_t unused[GPT_GUID_SIZE];
    const struct gpt_entry *entry = (const void *)(gpt->entries + (size_t)index * gpt->entry_size);

    return memcmp(entry->type, unused, sizeof(unused)) == 0 ? NULL : entry;
}

static enum gpt_fault find_fault(const struct gpt *gpt, const struct gpt_entry *entry)
{
    if (entry->first_lba > entry->last_lba || entry->first_lba < gpt->first_usable ||
        entry->last_lba >= gpt->usable_end)
        return GPT_OUTSIDE;
    for (uint32_t i = 0; i < gpt->count; i++) {
        const struct gpt_entry *other = entry_at(gpt, i);

        if (other && other != entry && other->first_lba <= entry->last_lba &&
            entry->first_lba <= other->last_lba)
            return GPT_OVERLAPS;
    }
    return GPT_SOUND;
}

static uint32_t take_character(const struct gpt_entry *entry, unsigned *at)
{
    uint32_t unit = entry->name[(*at)++];

    if (utf16_is_high_surrogate(unit) && *at < GPT_NAME_UNITS &&
        utf16_is_low_surrogate(entry->name[*at]))
        return utf16_join(unit, entry->name[(*at)++]);
    if (unit < ' ' || (unit >= 0x7f && unit < 0xa0) || utf16_is_high_surrogate(unit) ||
        utf16_is_low_surrogate(unit))
        return REPLACEMENT;
    return unit;
}

bool gpt_partition(const struct gpt *gpt, uint32_t index, struct gpt_partition *partition)
{
    const struct gpt_entry *entry = entry_at(gpt, index);
    char *label = partition->label;

    if (!entry)
        return false;
    *partition = (struct gpt_partition){
        .number = index + 1,
        .first_sector = entry->first_lba,
        .sectors = minus_or_zero(entry->last_lba + 1, entry->first_lba),
        .fault = find_fault(gpt, entry),
    };
    memcpy(partition->guid, entry->guid, sizeof(entry->guid));
    for (unsigned at = 0; at < GPT_NAME_UNITS && entry->name[at];)
        label = utf8_put(label, take_character(entry, &at));
    return true;
}
