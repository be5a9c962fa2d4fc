/*
 * An image's seal: its layout's version, its size, and digests of its boot files and of its disks
 * as they were made. It is a line of text in the field that ISO 9660 leaves to the application.
 * An image of layout 1 has none.
 */
#pragma once

#include "tools/draft.h"

#define SEAL_LAYOUT         2
#define SEAL_UPDATED_LAYOUT 3 /* see update/update.h; the seal then has nothing else */

/* What follows the disks, for the backup of the partition table. */
#define SEAL_TAIL_SIZE MIB

struct seal {
    uint64_t layout;
    uint64_t size;
    uint64_t boot_files; /* the ISO, with the partition table at its start */
    uint64_t disks;
};

/* The two digests, of an image as it is now. */
uint64_t seal_digest_boot_files(int descriptor, const char *path);
uint64_t seal_digest_disks(int descriptor, const char *path);

/* The last write to an image. The caller has the digest of the disks already, which takes long. */
void seal_write(const struct draft *image, uint64_t disks);

/* Without a seal, only `layout` is set. */
struct seal seal_read(int descriptor);

/* Puts the seal of an updated medium into its start, which must reach past the descriptor. */
void seal_mark_updated(uint8_t *start);
