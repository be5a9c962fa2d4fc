/* Finds the part of a real drive that a `disk` key names. */
#pragma once

#include "config/config.h"
#include "guest-loader/disk/catalog.h"

struct extent {
    const struct catalog_drive *drive;     /* NULL if no drive has the disk */
    const struct gpt_partition *partition; /* NULL for a whole drive */
    uint64_t offset;                       /* in bytes, like the size */
    uint64_t size;
    /* For a volume of the pool, whose pieces are somewhere within the extent; otherwise NULL. */
    struct pool_use *use;
};

struct extent_text {
    char text[64];
};

/*
 * False if the name is ambiguous or its partition is faulty. No match gives true and a NULL
 * `drive`.
 */
MUST_CHECK bool extent_find(struct extent *extent, const struct catalog_drive *drives,
                            const struct config_disk *disk, struct config_error *error);

/*
 * For a file that extent_find() missed: a drive, not the boot medium, that has its name; or NULL.
 */
const struct catalog_drive *extent_find_namesake(const struct catalog_drive *drives,
                                                 const struct config_disk *disk);

/* "nvme 00:04.0/1", or "partition 2 of nvme 00:04.0/1". */
struct extent_text extent_text(const struct extent *extent);

/* Writes "disk NAME: " and the reason, and returns false. */
bool extent_refuse(struct config_error *error, const struct config_disk *disk, const char *pattern,
                   ...) PRINTF(3, 4);
