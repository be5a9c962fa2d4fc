/*
 * Writes the two copies of a GPT one after the other, with a flush after each. Firmware and the
 * loader take the backup while the primary's CRCs are wrong, so the first sector of the primary
 * that reaches the drive makes the change. GRUB reads the primary's entries without checking them,
 * and the three that it boots by share one sector.
 */
#include "tools/update/table.h"

#include <glib.h>
#include <string.h>

#include "formats/crc32.h"
#include "tools/disks.h"
#include "tools/report.h"

#define SECTOR        DISKS_SECTOR_SIZE
#define PRIMARY_ARRAY (GPT_PRIMARY_SECTOR + 1)

/* Where a GUID, as a GPT stores it, has its version and its variant (RFC 9562). */
#define GUID_VERSION_BYTE   7
#define GUID_VERSION_RANDOM 0x40
#define GUID_VARIANT_BYTE   8
#define GUID_VARIANT        0x80

static const void *read_sectors(void *context, uint64_t sector, uint32_t size)
{
    static uint8_t buffer[GPT_MAX_ARRAY] ALIGNED(8);
    struct device *device = context;

    device->read(device, sector * SECTOR, buffer, size);
    return buffer;
}

static size_t array_size(const struct table *table)
{
    return table->header.entry_count * sizeof(struct gpt_entry);
}

bool table_read(struct table *table, struct device *device)
{
    const struct gpt_drive drive = {device->size / SECTOR, SECTOR, read_sectors, device};
    struct gpt_partition partition;
    struct gpt gpt;

    if (gpt_read(&gpt, &drive) == GPT_DAMAGED)
        report_fatal("cannot update %s: its partition table is damaged", device->name);
    *table = (struct table){.device = device, .header = gpt.header};
    if (!gpt.count || gpt.entry_size != sizeof(struct gpt_entry) ||
        !is_aligned(array_size(table), SECTOR) ||
        gpt.header.first_usable_lba < PRIMARY_ARRAY + array_size(table) / SECTOR)
        return false;
    table->entries = g_memdup2(gpt.entries, array_size(table));
    for (uint32_t index = 0; index < gpt.count; index++) {
        if (gpt_partition(&gpt, index, &partition) && partition.fault)
            report_fatal("cannot update %s: its partition %u %s", device->name, partition.number,
                         gpt_fault_text(partition.fault));
    }
    return true;
}

struct table table_copy(const struct table *table)
{
    struct table copy = *table;

    copy.entries = g_memdup2(table->entries, array_size(table));
    return copy;
}

struct gpt_entry *table_entry(const struct table *table, unsigned number)
{
    return &table->entries[number - 1];
}

struct span table_usable(const struct table *table, uint64_t device_size)
{
    uint64_t start = table->header.first_usable_lba * SECTOR;

    return (struct span){start, device_size - SECTOR - array_size(table) - start};
}

/* Writes the copy whose header is in `sector`, for a drive whose last sector is `last`. */
static void write_copy(const struct table *table, uint64_t sector, uint64_t last)
{
    struct device *device = table->device;
    struct gpt_header header = table->header;
    uint64_t backup_array = last - array_size(table) / SECTOR;
    uint8_t padded[SECTOR] = {0};

    header.size = sizeof(header);
    header.my_lba = sector;
    header.alternate_lba = sector == last ? GPT_PRIMARY_SECTOR : last;
    header.entries_lba = sector == last ? backup_array : PRIMARY_ARRAY;
    header.last_usable_lba = backup_array - 1;
    header.entries_crc = crc32_add(0, table->entries, array_size(table));
    header.crc = 0;
    header.crc = crc32_add(0, &header, sizeof(header));
    memcpy(padded, &header, sizeof(header));
    device->write(device, header.entries_lba * SECTOR,
                  (struct blob){table->entries, array_size(table)});
    device->write(device, sector * SECTOR, (struct blob){padded, sizeof(padded)});
    device->flush(device);
}

/* The loader trusts a backup in the last sector only if the protective MBR reaches that far. */
static void widen_mbr(struct device *device)
{
    struct gpt_mbr mbr;

    device->read(device, 0, &mbr, sizeof(mbr));
    for (size_t i = 0; i < ARRAY_SIZE(mbr.entries); i++) {
        if (mbr.entries[i].type == GPT_MBR_PROTECTIVE)
            mbr.entries[i].sectors =
                (uint32_t)min_u64(device->size / SECTOR - mbr.entries[i].first_sector, UINT32_MAX);
    }
    device->write(device, 0, (struct blob){&mbr, sizeof(mbr)});
    device->flush(device);
}

void table_settle(const struct table *table)
{
    uint64_t last = table->device->size / SECTOR - 1;

    /* If the backup is the only sound copy, it must not be touched before there is another. */
    if (table->header.my_lba != GPT_PRIMARY_SECTOR)
        write_copy(table, GPT_PRIMARY_SECTOR, table->header.my_lba);
    write_copy(table, last, last);
    widen_mbr(table->device);
    write_copy(table, GPT_PRIMARY_SECTOR, last);
}

void table_commit(const struct table *table)
{
    uint64_t last = table->device->size / SECTOR - 1;

    write_copy(table, last, last);
    write_copy(table, GPT_PRIMARY_SECTOR, last);
}

bool entry_is_used(const struct gpt_entry *entry)
{
    return !blob_is_blank((struct blob){entry->type, sizeof(entry->type)});
}

struct span entry_span(const struct gpt_entry *entry)
{
    return (struct span){entry->first_lba * SECTOR,
                         (entry->last_lba + 1 - entry->first_lba) * SECTOR};
}

void entry_move(struct gpt_entry *entry, struct span span)
{
    entry->first_lba = span.start / SECTOR;
    entry->last_lba = span_end(span) / SECTOR - 1;
}

const char *entry_label(const struct gpt_entry *entry)
{
    const struct gpt one = {.entries = (const void *)entry, .count = 1};
    struct gpt_partition partition;

    return gpt_partition(&one, 0, &partition) ? g_strdup(partition.label) : "";
}

struct gpt_entry entry_new(const uint8_t type[GPT_GUID_SIZE], const char *label)
{
    struct gpt_entry entry = {0};
    glong length = 0;
    const gunichar2 *units = g_utf8_to_utf16(label, -1, NULL, &length, NULL);

    g_assert(units && length <= GPT_NAME_UNITS);
    memcpy(entry.name, units, length * sizeof(*units));
    memcpy(entry.type, type, sizeof(entry.type));
    for (size_t i = 0; i < sizeof(entry.guid); i++)
        entry.guid[i] = (uint8_t)g_random_int();
    entry.guid[GUID_VERSION_BYTE] = entry.guid[GUID_VERSION_BYTE] >> 4 | GUID_VERSION_RANDOM;
    entry.guid[GUID_VARIANT_BYTE] = entry.guid[GUID_VARIANT_BYTE] >> 2 | GUID_VARIANT;
    return entry;
}
