/* Has a sandbox read what is on a drive (sandbox/api/drive.h). For the fiber that searches. */
#pragma once

#include "guest-loader/disk/catalog.h"
#include "sandbox/api/drive.h"

/*
 * Sets the drive's `table` and `partitions`. Partitions without a fault are in bounds and disjoint.
 */
void survey_table(struct catalog_drive *known);

/* What is left to see of a file that the boot medium must have. */
struct survey_file {
    uint64_t size;
    const uint8_t *start; /* the bytes that it must begin with */
    uint64_t start_size;
};

/*
 * Whether a partition holds these files as a boot medium does. The loader compares them, and uses
 * `files` up. The sandbox learns no more than their sizes, and cannot forge what it does not know.
 */
bool survey_has_files(struct catalog_drive *known, const struct gpt_partition *partition,
                      struct survey_file files[DRIVE_READER_FILE_COUNT]);
