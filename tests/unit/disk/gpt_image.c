/* A small drive in memory with a GUID partition table. */
#include "tests/unit/disk/gpt_image.h"

#include <string.h>

#include "formats/crc32.h"
#include "tests/unit/require.h"

struct gpt_image image;

static void *sector_at(uint64_t sector)
{
    return image.bytes + sector * image.drive.sector_size;
}

/* A block of exactly that size, so that ASan sees a read past it, or one after the next call. */
static const void *read_sectors(void *context, uint64_t sector, uint32_t size)
{
    static void *block;

    (void)context;
    REQUIRE(size > 0 && size <= GPT_MAX_ARRAY && size % image.drive.sector_size == 0);
    REQUIRE(sector < image.drive.sectors &&
            size / image.drive.sector_size <= image.drive.sectors - sector);
    free(block);
    block = malloc(size);
    REQUIRE(block);
    return sector == image.unreadable ? NULL : memcpy(block, sector_at(sector), size);
}

void image_begin(uint32_t sector_size)
{
    const uint64_t header_sectors[] = {1, IMAGE_SECTORS - 1};
    const uint64_t entry_sectors[] = {2, IMAGE_LAST + 1};

    memset(image.bytes, 0, (size_t)2 * IMAGE_SECTORS * sector_size);
    image.drive = (struct gpt_drive){IMAGE_SECTORS, sector_size, read_sectors, NULL};
    image.unreadable = UINT64_MAX;
    image.bytes[IMAGE_MBR_TYPE] = 0xee;
    image.bytes[IMAGE_MBR_TYPE + 4] = 1;
    image.bytes[IMAGE_MBR_SECTORS] = IMAGE_SECTORS - 1;
    image.bytes[510] = 0x55;
    image.bytes[511] = 0xaa;
    for (unsigned copy = 0; copy < IMAGE_COPIES; copy++) {
        image.headers[copy] = sector_at(header_sectors[copy]);
        image.entries[copy] = sector_at(entry_sectors[copy]);
        *image.headers[copy] = (struct gpt_header){
            .signature = GPT_SIGNATURE,
            .size = sizeof(struct gpt_header),
            .my_lba = header_sectors[copy],
            .alternate_lba = header_sectors[!copy],
            .first_usable_lba = IMAGE_FIRST,
            .last_usable_lba = IMAGE_LAST,
            .entries_lba = entry_sectors[copy],
            .entry_count = IMAGE_ENTRIES,
            .entry_size = sizeof(struct gpt_entry),
        };
    }
}

void image_add(unsigned index, uint64_t first, uint64_t last, const uint16_t *label)
{
    struct gpt_entry entry = {.type = {1}, .first_lba = first, .last_lba = last};

    for (unsigned i = 0; i < GPT_NAME_UNITS && label[i]; i++)
        entry.name[i] = label[i];
    for (unsigned copy = 0; copy < IMAGE_COPIES; copy++)
        image.entries[copy][index] = entry;
}

void image_seal(void)
{
    for (unsigned copy = 0; copy < IMAGE_COPIES; copy++) {
        struct gpt_header *header = image.headers[copy];
        uint64_t size = (uint64_t)header->entry_count * header->entry_size;

        if (header->entries_lba < IMAGE_SECTORS && size <= GPT_MAX_ARRAY)
            header->entries_crc = crc32_add(0, sector_at(header->entries_lba), size);
        header->crc = 0;
        header->crc = crc32_add(0, header, min_u64(header->size, image.drive.sector_size));
    }
}
