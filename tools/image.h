/*
 * The boot medium. Its files (see config/medium.h) lie in one FAT file system, so that there is one
 * ephor.conf to edit however the machine boots. UEFI sees that file system as a disk's system
 * partition or as a CD's boot image. GRUB under BIOS opens it as a file of the ISO around it.
 */
#pragma once

#include "tools/setup.h"

/* The contents of the FAT file system. Other files in `folder` stay. */
void image_write_folder(const char *folder, const struct setup *setup,
                        const struct options *options);

/* The whole image, with the disks. Exits if `path` holds something of value. */
void image_write(const char *path, const struct setup *setup, const struct options *options);

/* The image without the disks. Returns its path, in the workspace. */
const char *image_make(const struct setup *setup, const struct options *options);

/* The same for only its FAT file system. */
const char *image_make_fat(const struct setup *setup, const struct options *options);

/* The time in seconds since 1970, or SOURCE_DATE_EPOCH for an image that is to be reproduced. */
uint64_t image_time(void);
