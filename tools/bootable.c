/* Looks for a boot sector, a FAT with a folder EFI, and the entries of an El Torito catalog. */
#include "tools/bootable.h"

#include <glib.h>
#include <string.h>
#include <unistd.h>

#include "formats/fat.h"
#include "tools/containers.h"
#include "tools/disks.h"
#include "tools/files.h"

#define BIOS ((unsigned)BIT(CONFIG_FIRMWARE_SEABIOS))
#define UEFI ((unsigned)BIT(CONFIG_FIRMWARE_UEFI))

#define BOOT_RECORD       (17 * ISO_BLOCK_SIZE)
#define BOOT_RECORD_MAGIC "\0CD001\1EL TORITO SPECIFICATION"

#define CATALOG_VALIDATION   0x01
#define CATALOG_SECTION      0x90
#define CATALOG_LAST_SECTION 0x91
#define PLATFORM_X86         0x00
#define PLATFORM_EFI         0xef

struct PACKED master_boot_record {
    uint8_t code[440];
    uint8_t signature[6];
    struct PACKED {
        uint8_t type_and_chs[8];
        uint32_t first_sector;
        uint32_t sectors;
    } partitions[4];
};

struct PACKED boot_record {
    char magic[71];
    uint32_t catalog_block;
};

struct catalog_entry {
    uint8_t kind;
    uint8_t platform;
    uint8_t rest[30];
};

static bool read_at(int descriptor, void *data, size_t size, uint64_t offset)
{
    return pread(descriptor, data, size, (off_t)offset) == (ssize_t)size;
}

static const void *read_sectors(void *descriptor, uint64_t sector, uint32_t size)
{
    static uint8_t buffer[GPT_MAX_ARRAY] ALIGNED(8);

    return read_at(*(int *)descriptor, buffer, size, sector * DISKS_SECTOR_SIZE) ? buffer : NULL;
}

static bool has_efi_folder(const struct gpt_drive *drive, uint64_t first_sector, uint64_t sectors)
{
    const struct gpt_partition partition = {.first_sector = first_sector, .sectors = sectors};
    struct fat_file folder;
    struct fat fat;

    return sectors && fat_open(&fat, drive, &partition) && fat_find(&fat, "efi", &folder);
}

static bool has_efi_in_gpt(const struct gpt_drive *drive)
{
    struct gpt_partition *partitions;
    unsigned count = 0;
    bool found = false;
    struct gpt gpt;

    gpt_read(&gpt, drive);
    partitions = g_new(struct gpt_partition, gpt.count);
    for (uint32_t index = 0; index < gpt.count; index++)
        count += gpt_partition(&gpt, index, &partitions[count]);
    for (unsigned i = 0; i < count && !found; i++)
        found = has_efi_folder(drive, partitions[i].first_sector, partitions[i].sectors);
    g_free(partitions);
    return found;
}

static unsigned find_on_disk(int descriptor, uint64_t size)
{
    const struct gpt_drive drive = {size / DISKS_SECTOR_SIZE, DISKS_SECTOR_SIZE, read_sectors,
                                    &descriptor};
    struct master_boot_record mbr;
    bool has_efi;

    if (!container_has_boot_sector(descriptor) || !read_at(descriptor, &mbr, sizeof(mbr), 0))
        return 0;
    has_efi = has_efi_in_gpt(&drive) || has_efi_folder(&drive, 0, drive.sectors);
    for (size_t i = 0; i < ARRAY_SIZE(mbr.partitions) && !has_efi; i++)
        has_efi = has_efi_folder(&drive, mbr.partitions[i].first_sector, mbr.partitions[i].sectors);
    return (blob_is_blank((struct blob){mbr.code, sizeof(mbr.code)}) ? 0 : BIOS) |
           (has_efi ? UEFI : 0);
}

static unsigned find_on_cd(int descriptor)
{
    struct catalog_entry catalog[ISO_BLOCK_SIZE / sizeof(struct catalog_entry)];
    struct boot_record record;
    unsigned found = 0;

    if (!read_at(descriptor, &record, sizeof(record), BOOT_RECORD) ||
        memcmp(record.magic, BOOT_RECORD_MAGIC, sizeof(BOOT_RECORD_MAGIC)) != 0 ||
        !read_at(descriptor, catalog, sizeof(catalog), record.catalog_block * ISO_BLOCK_SIZE))
        return 0;
    for (const struct catalog_entry *at = catalog; at < catalog + ARRAY_SIZE(catalog); at++) {
        if (at->kind == CATALOG_VALIDATION || at->kind == CATALOG_SECTION ||
            at->kind == CATALOG_LAST_SECTION)
            found |= at->platform == PLATFORM_EFI ? UEFI : at->platform == PLATFORM_X86 ? BIOS : 0;
    }
    return found;
}

struct bootable bootable_find(int descriptor, uint64_t size)
{
    struct bootable found = {find_on_disk(descriptor, size), find_on_cd(descriptor)};

    /* UEFI reads a catalog on any drive. */
    found.as_disk |= found.as_cd & UEFI;
    return found;
}
