/* The disks that lie in GPT partitions of the medium that ephor.efi came from. */
#pragma once

#include "efi/volume.h"

/* Finds the whole medium, and decides by the boot options whether its disks are to be read. */
void disks_open(const EFI_LOADED_IMAGE *program, const char *options);

/* Reads the disk file that ephor.conf calls `path`, if it is there and is to be read. */
MUST_CHECK bool disks_read(const char *path, struct file *file);
