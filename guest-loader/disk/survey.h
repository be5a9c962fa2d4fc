/* Has a sandbox read what is on a drive (sandbox/api/drive.h). For the fiber that searches. */
#pragma once

#include "guest-loader/disk/catalog.h"
#include "sandbox/api/drive.h"

/*
 * Sets the drive's `table` and `partitions`. Partitions without a fault are in bounds and disjoint.
 */
void survey_table(struct catalog_drive *known);

/*
 * Whether a partition holds these two files as a boot medium does. The sandbox may read their
 * pages.
 */
bool survey_has_files(struct catalog_drive *known, const struct gpt_partition *partition,
                      struct drive_reader_file config, struct drive_reader_file loader);
