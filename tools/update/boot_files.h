/* Fits the FAT file system of a release to the medium that is to get it. What fails exits. */
#pragma once

#include "tools/update/table.h"

/* How much of a FAT file system, from its start, holds anything. `path` is a file with only that.
 */
uint64_t boot_files_used_size(const char *path);

/*
 * Copies the files that the user has put into the present boot partition, unless the file system
 * at `path` has one of the same name.
 */
void boot_files_carry_over(const char *path, const struct table *table);

/* Gives GRUB's script the boot menu, and the partitions that its disks have in `table`. */
void boot_files_adapt(const char *path, const struct table *table);
