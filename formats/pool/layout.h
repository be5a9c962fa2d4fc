/* The binary structures of an LVM2 physical volume, and what the files of this folder share. */
#pragma once

#include "formats/crc32.h"
#include "formats/pool/pool.h"

#define LVM_SECTOR        512
#define LVM_LABEL_SECTORS 4 /* the label is in one of the disk's first sectors */
#define LVM_LABEL_ID      "LABELONE"
#define LVM_LABEL_TYPE    "LVM2 001"
#define LVM_AREA_MAGIC    " LVM2 x[5A%r0N*>"
#define LVM_AREA_VERSION  1
#define LVM_AREA_START    POOL_BLOCK
#define LVM_FIRST_CRC     0xf597a6cfU

#define LVM_EXTENSION_VERSION 2
#define LVM_EXTENSION_USED    1 /* the physical volume belongs to a group */

#define POOL_TAG         "ephor."
#define POOL_VERSION_TAG POOL_TAG "pool="

/* Stands in the label's place while pool_format() works. */
#define POOL_UNFINISHED_MARK "Ephor is making a storage pool here."

struct lvm_range {
    uint64_t offset;
    uint64_t size;
} PACKED;

/* A label whose physical volume has one data area and one metadata area. */
struct lvm_label {
    char id[8];
    uint64_t sector;
    uint32_t crc; /* of the rest of the sector */
    uint32_t header_offset;
    char type[8];
    char disk_id[POOL_ID_SIZE];
    uint64_t disk_size;
    struct lvm_range data[2]; /* each list ends with an empty range */
    struct lvm_range metadata[2];
    uint32_t extension_version;
    uint32_t extension_flags;
} PACKED;

/* The first sector of the metadata area. The rest is a ring, in which the text may wrap around. */
struct lvm_area {
    uint32_t crc; /* of the rest of the sector */
    char magic[16];
    uint32_t version;
    struct lvm_range place;
    struct lvm_range text; /* within the area; its size counts a terminator */
    uint32_t text_crc;
    uint32_t text_flags;
} PACKED;

/* Begin with LVM_FIRST_CRC. LVM's CRC-32 inverts neither its input nor its result. */
static inline uint32_t lvm_crc_add(uint32_t crc, const void *data, size_t size)
{
    return ~crc32_add(~crc, data, size);
}

/* The CRC of a sector's bytes from `start` on. */
static inline uint32_t lvm_sector_crc(const void *sector, size_t start)
{
    return lvm_crc_add(LVM_FIRST_CRC, (const uint8_t *)sector + start, LVM_SECTOR - start);
}

/* Keeps the first problem, and returns false. */
bool pool_refuse(struct pool_problem *problem, const char *pattern, ...) PRINTF(2, 3);

/* How many extents a disk has room for. */
uint32_t pool_count_extents(uint64_t disk_size, uint64_t data_start);

/* Whether the records are sound, each alone and all together, and the runs lie within the pool. */
MUST_CHECK bool pool_check(const struct pool_contents *contents, uint32_t extent_count,
                           struct pool_problem *problem);
