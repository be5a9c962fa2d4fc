/*
 * The layout of a snapshot, which docs/snapshots.md describes: a stream of records, cut into chunks
 * without regard to where records end. Numbers are little-endian, and reserved fields are zero.
 *
 * No struct here is a device model's own. Devices are copied field by field, so that their structs
 * can change while old snapshots stay readable.
 */
#pragma once

#include "board/saved.h"
#include "ephor/state.h"
#include "sandbox/api/snapshot.h"

/* The version that is written; all from 1 on are read. */
#define SNAPSHOT_VERSION 3
#define SNAPSHOT_MAGIC   0x706e53726f687045ULL /* "EphorSnp" */

/* A record's body is padded with zeros to a multiple of this. */
#define RECORD_ALIGNMENT 32

struct record {
    uint32_t type;
    uint32_t size; /* of the body, without its padding */
    uint64_t key;
    uint64_t reserved;
    /*
     * XXH64 of the record with this field zero, seeded with the previous record's checksum, or 0.
     */
    uint64_t checksum;
};

/* A later record replaces what an earlier one said about the same thing. */
enum record_type {
    RECORD_HEAD = 1,  /* snapshot_head; the first, and only once */
    RECORD_END,       /* no body; the last */
    RECORD_CPUID,     /* ephor_cpuid */
    RECORD_CLOCKS,    /* snapshot_clocks */
    RECORD_VCPU,      /* ephor_vcpu_image; the key is its index */
    RECORD_PC,        /* ephor_pc_image */
    RECORD_BOARD,     /* snapshot_board */
    RECORD_VIRTIO,    /* snapshot_virtio; the key counts the functions on the bus */
    RECORD_STORE,     /* ephor_store_request; the key counts them */
    RECORD_DISK,      /* snapshot_disk; the key is its index */
    RECORD_PAGES,     /* snapshot_pages and pages; the key is the group's guest-physical address */
    RECORD_BLOCKS,    /* snapshot_blocks and bytes; the key is their offset on a volatile disk */
    RECORD_ACPI,      /* snapshot_acpi; absent if the guest's ACPI tables have no generation ID */
    RECORD_PIECES,    /* the snapshot_pieces, less the zeros at their end; from format 3 on */
    RECORD_MARK = 32, /* only in a migration: zeros up to the end of a chunk, which end a round */
    RECORD_CHAIN,     /* likewise: a migration_chain; the key is the disk's index */
    RECORD_CHUNK,     /* likewise: snapshot_layer_chunk and a chunk; the key is its offset */
};

/* A reader skips an unknown type that has this bit, and refuses any other unknown type. */
#define RECORD_OPTIONAL (1U << 31)

#define SNAPSHOT_PARAVIRT    0x01U
#define SNAPSHOT_TEST_DEVICE 0x02U
#define SNAPSHOT_FIRMWARE    0x04U
#define SNAPSHOT_ENTROPY     0x08U
#define SNAPSHOT_BALLOON     0x10U
#define SNAPSHOT_DISPLAY     0x20U
#define SNAPSHOT_UEFI        0x40U /* with SNAPSHOT_FIRMWARE */
#define SNAPSHOT_U_BOOT      0x80U /* likewise */
#define SNAPSHOT_WATCHDOG    0x100U
#define SNAPSHOT_VSOCK       0x200U

/* What a partition's definition must match to be restored from a snapshot. */
struct snapshot_shape {
    uint64_t memory;
    uint32_t vcpus;
    uint32_t flags;
    uint32_t disks;
    uint32_t nets;
};

struct snapshot_head {
    uint64_t magic;
    uint32_t version;
    /* Both vendors are given as an ephor_call_instruction. */
    uint16_t machine_vendor; /* of the machine that saved the snapshot */
    uint16_t guest_vendor;   /* of the machine on which the guest first started */
    struct snapshot_shape shape;
};

struct snapshot_clocks {
    struct ephor_clock partition;
    uint64_t tsc_hz;
    uint64_t machine_wall; /* by the machine's clock, in nanoseconds since 1970 */
    uint64_t rtc_wall;     /* by the guest's RTC; 0 while the RTC is being set, or is invalid */
    uint64_t pm_timer;     /* the PM timer's count, without wrapping */
};

enum snapshot_disk_mode {
    SNAPSHOT_PERSISTENT,
    SNAPSHOT_READONLY,
    SNAPSHOT_VOLATILE,
    SNAPSHOT_CDROM,
};

#define SNAPSHOT_DISK_IDE   0x100U /* in `mode`, beside a snapshot_disk_mode */
#define SNAPSHOT_DISK_LAYER 0x200U /* likewise: `digest` is the id of a frozen pool layer */

struct snapshot_disk {
    uint64_t size;
    /*
     * XXH64 of each chunk in turn, seeded with the previous chunk's. Volatile writes do not count.
     */
    uint64_t digest;
    uint32_t sector_size;
    uint32_t mode;
};

#define SNAPSHOT_GROUP_PAGES 16
#define SNAPSHOT_GROUP_SIZE  (SNAPSHOT_GROUP_PAGES * PAGE_SIZE)

/* A bit for each page of an aligned group. A page that no record names is all zeros. */
struct snapshot_pages {
    uint16_t stored;   /* the pages whose data follows, in order */
    uint16_t zeroed;   /* pages that have become zeros since an earlier record */
    uint16_t released; /* pages in the balloon */
    uint8_t reserved[26];
};

/*
 * The sectors of one chunk of the disk follow in order, except those that the guest has not
 * written. Only the disk's last chunk can be short. Format 1 leaves no sector out, and stores the
 * disk's own contents for unwritten ones.
 */
struct snapshot_blocks {
    uint32_t disk;
    uint8_t left_out[SNAPSHOT_SECTORS / 8]; /* a bit for each sector, and so a byte for each page */
    uint8_t reserved[12];
};

struct snapshot_layer_chunk {
    uint32_t disk;
    uint32_t layer;
    uint8_t reserved[24];
};

#define RECORD_MAX_SIZE (RECORD_ALIGNMENT + SNAPSHOT_CHUNK)

_Static_assert(sizeof(struct record) == RECORD_ALIGNMENT, "the format is fixed");
_Static_assert(sizeof(struct snapshot_head) == 40, "the format is fixed");
_Static_assert(sizeof(struct snapshot_clocks) == 56, "the format is fixed");
_Static_assert(sizeof(struct ephor_store_request) == 656, "the format is fixed");
_Static_assert(sizeof(struct snapshot_disk) == 24, "the format is fixed");
_Static_assert(sizeof(struct snapshot_pages) == RECORD_ALIGNMENT, "the format is fixed");
_Static_assert(sizeof(struct snapshot_blocks) == RECORD_ALIGNMENT, "the format is fixed");

_Static_assert(offsetof(struct ephor_cpuid, leaf_7_1) == 624, "snapshots hold this layout");
_Static_assert(offsetof(struct ephor_cpuid, leaf_7_2) == 672, "snapshots hold this layout");
_Static_assert(sizeof(struct ephor_cpuid) == 688, "snapshots hold this layout");
_Static_assert(sizeof(struct ephor_xsave) == EPHOR_XSAVE_SIZE, "snapshots hold this layout");
_Static_assert(sizeof(struct ephor_vcpu_image) == 4136, "snapshots hold this layout");
_Static_assert(sizeof(struct ephor_pc_image) == 784, "snapshots hold this layout");
