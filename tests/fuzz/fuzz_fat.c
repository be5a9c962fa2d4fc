/* The reader of a boot medium's FAT, on a volume whose geometry is chosen and whose rest is input.
 */
#include <stdlib.h>
#include <string.h>

#include "formats/fat.h"
#include "tests/fuzz/fuzz.h"

#define SECTOR_SIZE  512
#define FIRST_SECTOR 3
#define MAX_READS    2000 /* then the drive fails, to keep a run short */
#define MAX_FILES    8

/* Offsets in the boot sector. */
#define BPB_BYTES_PER_SECTOR    11
#define BPB_SECTORS_PER_CLUSTER 13
#define BPB_RESERVED_SECTORS    14
#define BPB_TABLE_COUNT         16
#define BPB_ROOT_ENTRIES        17
#define BPB_SECTORS_32          32
#define BPB_TABLE_SECTORS_32    36
#define BPB_ROOT_CLUSTER        44

static struct {
    struct gpt_partition partition;
    uint8_t boot[SECTOR_SIZE];
    const uint8_t *pattern; /* with which every other read begins */
    size_t pattern_size;
    uint8_t *buffer;
    unsigned reads;
    struct fat_file files[MAX_FILES];
    unsigned file_count;
} volume;

static const void *read_sectors(void *context, uint64_t sector, uint32_t size)
{
    uint64_t place = sector - FIRST_SECTOR;

    (void)context;
    REQUIRE(size > 0 && size <= GPT_MAX_ARRAY && size % SECTOR_SIZE == 0);
    REQUIRE(sector >= FIRST_SECTOR && place + size / SECTOR_SIZE <= volume.partition.sectors);
    if (++volume.reads > MAX_READS || !volume.pattern_size)
        return NULL;
    free(volume.buffer);
    volume.buffer = calloc(1, size);
    if (place == 0)
        memcpy(volume.buffer, volume.boot, SECTOR_SIZE);
    else
        memcpy(volume.buffer, volume.pattern, min_u64(size, volume.pattern_size));
    return volume.buffer;
}

static void put(unsigned offset, uint64_t value, size_t size)
{
    memcpy(volume.boot + offset, &value, size);
}

static void choose_geometry(void)
{
    uint64_t sectors = 1 + fuzz_magnitude(31);

    volume.partition = (struct gpt_partition){.first_sector = FIRST_SECTOR, .sectors = sectors};
    put(BPB_BYTES_PER_SECTOR, SECTOR_SIZE, 2);
    put(BPB_SECTORS_PER_CLUSTER, BIT(fuzz_below(8)), 1);
    put(BPB_RESERVED_SECTORS, 1, 2);
    put(BPB_TABLE_COUNT, 1, 1);
    put(BPB_ROOT_ENTRIES, fuzz_byte(), 2);
    put(BPB_SECTORS_32, sectors, 4);
    put(BPB_TABLE_SECTORS_32, 1 + sectors / 100, 4);
    put(BPB_ROOT_CLUSTER, fuzz_byte(), 4);
    fuzz_spoil(volume.boot, BPB_ROOT_CLUSTER + 4, 3);
}

static bool keep_file(void *context, const struct fat_file *file)
{
    (void)context;
    REQUIRE(strnlen(file->name, sizeof(file->name)) < sizeof(file->name));
    if (volume.file_count < MAX_FILES)
        volume.files[volume.file_count++] = *file;
    return true;
}

static bool count_piece(void *context, uint32_t offset, const void *data, uint32_t size)
{
    uint64_t *done = context;

    REQUIRE(offset == *done && size > 0);
    free(fuzz_copy(data, size));
    *done += size;
    return true;
}

static void check_file(const struct fat *fat, const struct fat_file *file)
{
    struct fat_file found;
    uint64_t done = 0;
    bool whole = fat_read(fat, file, count_piece, &done);

    REQUIRE(file->is_folder || (whole ? done == file->size : done < file->size));
    if (fat_find(fat, file->name, &found))
        REQUIRE(strncmp(found.name, file->name, strlen(found.name)) == 0 ||
                strchr(file->name, '/'));
}

void fuzz_run(void)
{
    struct gpt_drive drive = {.sector_size = SECTOR_SIZE, .read = read_sectors};
    struct fat fat;

    memset(&volume, 0, sizeof(volume));
    choose_geometry();
    volume.pattern = fuzz_rest(&volume.pattern_size);
    if (fat_open(&fat, &drive, &volume.partition))
        fat_list(&fat, &fat.root, keep_file, NULL);
    for (unsigned i = 0; i < volume.file_count; i++)
        check_file(&fat, &volume.files[i]);
    free(volume.buffer);
}
