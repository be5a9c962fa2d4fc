/* Reads the FAT file system of a boot medium: FAT12, 16 or 32, in sectors of 512 bytes. */
#pragma once

#include "formats/gpt.h"

#define FAT_NAME_SIZE 14 /* fits a long name that takes one directory entry */

struct fat_file {
    char name[FAT_NAME_SIZE]; /* in lower case; the short name if the long one does not fit */
    bool is_folder;
    uint32_t size;
    uint32_t first_cluster; /* 0 for the root folder of FAT12 and FAT16 */
    uint16_t date;          /* of the last change, in FAT's packed format */
    uint16_t time;
};

/* Sectors count from the drive's start. */
struct fat {
    const struct gpt_drive *drive;
    uint64_t table;
    uint64_t root_area;
    uint64_t data_area;
    uint32_t cluster_sectors;
    uint32_t cluster_count;
    unsigned entry_bits;
    struct fat_file root;
};

/* Callbacks, which return whether to go on. Neither may read the drive. */
typedef bool fat_piece_fn(void *context, uint32_t offset, const void *data, uint32_t size);
typedef bool fat_entry_fn(void *context, const struct fat_file *file);

/* False if the partition holds no FAT file system. Nothing outside the partition is ever read. */
MUST_CHECK bool fat_open(struct fat *fat, const struct gpt_drive *drive,
                         const struct gpt_partition *partition);

/* Passes a file to `take` in pieces, in order. Returns whether the end was reached. */
bool fat_read(const struct fat *fat, const struct fat_file *file, fat_piece_fn *take,
              void *context);

/* Passes each entry of a folder, except . and .., to `take`, as far as the folder can be read. */
void fat_list(const struct fat *fat, const struct fat_file *folder, fat_entry_fn *take,
              void *context);

/* `path` is in lower case, and has no slash in front. */
MUST_CHECK bool fat_find(const struct fat *fat, const char *path, struct fat_file *file);
