/* The disks that lie in GPT partitions of the medium that ephor.efi came from. */
#pragma once

#include "efi/origin.h"
#include "efi/volume.h"

/* Decides, by the drive and the boot options, whether the medium's disks are read into memory. */
void disks_open(const struct origin *origin, const char *options);

/*
 * Reads the disk file that ephor.conf calls `path`, if the medium has it and its disks are to be
 * read.
 */
MUST_CHECK bool disks_read(const char *path, struct file *file);
