/* Recognises the kinds of file that hold a disk. */
#pragma once

#include "lib/base.h"

#define ISO_BLOCK_SIZE         (2 * KIB)
#define ISO_PRIMARY_DESCRIPTOR (16 * ISO_BLOCK_SIZE)
#define ISO_DESCRIPTOR_HEAD    7 /* the type, the mark and the version with which each one begins */

/* NULL for a raw image. Otherwise says what the file is, and which command makes it raw. */
const char *container_problem(const char *path, int descriptor, uint64_t size);

/* The size of the ISO 9660 file system with which a file begins, or 0. */
uint64_t container_iso_size(int descriptor);
bool container_iso_is_named(int descriptor, const char *name);

bool container_has_boot_sector(int descriptor);
