/*
 * Reads a FAT file system (Microsoft's FAT Specification, 2005), any byte of which may be hostile.
 */
#include "formats/fat.h"

#include "lib/ascii_class.h"
#include "lib/parse.h"
#include "lib/string.h"

#define SECTOR_SIZE     512
#define FIRST_CLUSTER   2
#define FAT12_CLUSTERS  4085 /* the cluster count decides the type: FAT12 has fewer than this */
#define FAT16_CLUSTERS  65525
#define FAT32_BITS_USED 28
#define MAX_FOLDER_SIZE (2 * MIB)

#define NAME_END        0x00
#define NAME_DELETED    0xe5
#define ATTR_VOLUME_ID  0x08
#define ATTR_DIRECTORY  0x10
#define ATTR_LONG_NAME  0x0f
#define ONLY_LONG_ENTRY 0x41 /* marks a long name's entry as both its first and its last */

struct PACKED boot_sector {
    uint8_t jump_and_maker[11];
    uint16_t sector_size;
    uint8_t cluster_sectors;
    uint16_t reserved_sectors;
    uint8_t table_count;
    uint16_t root_entries;
    uint16_t sectors_16;
    uint8_t media;
    uint16_t table_sectors_16;
    uint8_t geometry[8];
    uint32_t sectors_32;
    uint32_t table_sectors_32;
    uint8_t flags_and_version[4];
    uint32_t root_cluster;
};

struct PACKED entry {
    uint8_t name[8];
    uint8_t extension[3];
    uint8_t attributes;
    uint8_t other_times[8];
    uint16_t cluster_high;
    uint16_t time;
    uint16_t date;
    uint16_t cluster_low;
    uint32_t size;
};

struct listing {
    const struct fat *fat;
    fat_entry_fn *take;
    void *context;
    struct fat_file file; /* the next file, whose name may come from a long-name entry before it */
};

struct search {
    const char *path;
    const char *rest; /* after the name that was found, or NULL */
    struct fat_file found;
};

static const void *read_sectors(const struct fat *fat, uint64_t first, uint32_t count)
{
    return fat->drive->read(fat->drive->context, first, count * SECTOR_SIZE);
}

bool fat_open(struct fat *fat, const struct gpt_drive *drive, const struct gpt_partition *partition)
{
    const struct boot_sector *boot;
    uint64_t table_sectors;
    uint64_t sectors;
    uint64_t end;

    *fat = (struct fat){.drive = drive, .root.is_folder = true};
    if (partition->fault || drive->sector_size != SECTOR_SIZE)
        return false;
    boot = read_sectors(fat, partition->first_sector, 1);
    if (!boot || boot->sector_size != SECTOR_SIZE || !boot->cluster_sectors || !boot->table_count ||
        boot->cluster_sectors > GPT_MAX_ARRAY / SECTOR_SIZE)
        return false;
    sectors = boot->sectors_16 ? boot->sectors_16 : boot->sectors_32;
    table_sectors = boot->table_sectors_16 ? boot->table_sectors_16 : boot->table_sectors_32;
    end = partition->first_sector + sectors;
    fat->table = partition->first_sector + boot->reserved_sectors;
    fat->root_area = fat->table + boot->table_count * table_sectors;
    fat->data_area = fat->root_area +
                     align_up(boot->root_entries * sizeof(struct entry), SECTOR_SIZE) / SECTOR_SIZE;
    if (sectors > partition->sectors || fat->data_area >= end)
        return false;
    fat->cluster_sectors = boot->cluster_sectors;
    fat->cluster_count = (uint32_t)((end - fat->data_area) / fat->cluster_sectors);
    fat->entry_bits = fat->cluster_count < FAT12_CLUSTERS ? 12 : 16;
    if (fat->cluster_count >= FAT16_CLUSTERS) {
        fat->entry_bits = 32;
        fat->root.first_cluster = boot->root_cluster;
    }
    return ((uint64_t)FIRST_CLUSTER + fat->cluster_count) * fat->entry_bits <=
           table_sectors * SECTOR_SIZE * 8;
}

static bool is_cluster(const struct fat *fat, uint32_t cluster)
{
    return cluster >= FIRST_CLUSTER && cluster - FIRST_CLUSTER < fat->cluster_count;
}

/*
 * Reads two sectors, since a FAT12 entry can straddle them. Both exist: the data area follows the
 * table.
 */
static uint32_t next_cluster(const struct fat *fat, uint32_t cluster)
{
    uint64_t bit = (uint64_t)cluster * fat->entry_bits;
    const uint8_t *sectors = read_sectors(fat, fat->table + bit / 8 / SECTOR_SIZE, 2);
    uint32_t bits = 0;

    if (sectors)
        memcpy(&bits, sectors + bit / 8 % SECTOR_SIZE, sizeof(bits));
    return (uint32_t)(bits >> bit % 8 & (BIT(min_u64(fat->entry_bits, FAT32_BITS_USED)) - 1));
}

static bool read_root_area(const struct fat *fat, fat_piece_fn *take, void *context)
{
    for (uint32_t i = 0; i < fat->data_area - fat->root_area; i++) {
        const void *sector = read_sectors(fat, fat->root_area + i, 1);

        if (!sector || !take(context, i * SECTOR_SIZE, sector, SECTOR_SIZE))
            return false;
    }
    return true;
}

bool fat_read(const struct fat *fat, const struct fat_file *file, fat_piece_fn *take, void *context)
{
    uint64_t size = file->is_folder ? MAX_FOLDER_SIZE : file->size;
    uint32_t cluster_size = fat->cluster_sectors * SECTOR_SIZE;
    uint32_t cluster = file->first_cluster;

    if (file->is_folder && !cluster)
        return read_root_area(fat, take, context);
    /* Bounding the size also ends a circular chain of clusters. */
    if (!file->is_folder && size > (uint64_t)fat->cluster_count * cluster_size)
        return false;
    for (uint64_t done = 0; done < size; done += cluster_size) {
        uint64_t first =
            fat->data_area + (cluster - FIRST_CLUSTER) * (uint64_t)fat->cluster_sectors;
        const void *data;

        if (!is_cluster(fat, cluster))
            return file->is_folder;
        data = read_sectors(fat, first, fat->cluster_sectors);
        if (!data ||
            !take(context, (uint32_t)done, data, (uint32_t)min_u64(size - done, cluster_size)))
            return false;
        cluster = next_cluster(fat, cluster);
    }
    return true;
}

static void take_long_name(char name[FAT_NAME_SIZE], const uint8_t *entry)
{
    static const uint8_t places[FAT_NAME_SIZE - 1] = {1,  3,  5,  7,  9,  14, 16,
                                                      18, 20, 22, 24, 28, 30};

    for (size_t i = 0; i < ARRAY_SIZE(places); i++)
        name[i] = (char)(entry[places[i] + 1] ? '?' : ascii_to_lower((char)entry[places[i]]));
}

static void take_short_name(char name[FAT_NAME_SIZE], const struct entry *entry)
{
    for (size_t i = 0; i < sizeof(entry->name) && entry->name[i] != ' '; i++)
        *name++ = (char)ascii_to_lower((char)entry->name[i]);
    if (entry->extension[0] != ' ')
        *name++ = '.';
    for (size_t i = 0; i < sizeof(entry->extension) && entry->extension[i] != ' '; i++)
        *name++ = (char)ascii_to_lower((char)entry->extension[i]);
    *name = '\0';
}

static bool list_entry(struct listing *listing, const struct entry *entry)
{
    struct fat_file file = listing->file;

    listing->file = (struct fat_file){0};
    if (entry->attributes == ATTR_LONG_NAME && entry->name[0] == ONLY_LONG_ENTRY)
        take_long_name(listing->file.name, (const uint8_t *)entry);
    if (entry->name[0] == NAME_END)
        return false;
    if (entry->name[0] == NAME_DELETED || entry->name[0] == '.' ||
        (entry->attributes & ATTR_VOLUME_ID))
        return true;
    if (!*file.name)
        take_short_name(file.name, entry);
    file.is_folder = entry->attributes & ATTR_DIRECTORY;
    file.size = entry->size;
    file.first_cluster = entry->cluster_low;
    if (listing->fat->entry_bits > 16)
        file.first_cluster |= (uint32_t)entry->cluster_high << 16;
    file.date = entry->date;
    file.time = entry->time;
    return listing->take(listing->context, &file);
}

static bool list_piece(void *listing, uint32_t offset, const void *data, uint32_t size)
{
    const struct entry *entries = data;

    (void)offset;
    for (size_t i = 0; i < size / sizeof(*entries); i++) {
        if (!list_entry(listing, &entries[i]))
            return false;
    }
    return true;
}

void fat_list(const struct fat *fat, const struct fat_file *folder, fat_entry_fn *take,
              void *context)
{
    struct listing listing = {.fat = fat, .take = take, .context = context};

    if (folder->is_folder)
        fat_read(fat, folder, list_piece, &listing);
}

static bool search_entry(void *context, const struct fat_file *file)
{
    struct search *search = context;
    const char *rest = search->path;

    if (!parse_word(&rest, file->name) || (*rest && !parse_word(&rest, "/")))
        return true;
    search->rest = rest;
    search->found = *file;
    return false;
}

bool fat_find(const struct fat *fat, const char *path, struct fat_file *file)
{
    *file = fat->root;
    while (path && *path) {
        struct search search = {.path = path};

        fat_list(fat, file, search_entry, &search);
        *file = search.found;
        path = search.rest;
    }
    return path != NULL;
}
