/* What a snapshot holds, and how that is spread over its records. */
#pragma once

#include "ephor/control.h"
#include "sandbox/snapshot/records.h"

#define SNAPSHOT_MAX_DISKS 8

/* Everything but pages and blocks, which are too large to keep in memory. */
struct contents {
    struct snapshot_head head;
    struct ephor_cpuid cpuid;
    struct snapshot_clocks clocks;
    struct ephor_pc_image pc;
    struct snapshot_board board;
    struct ephor_vcpu_image vcpus[EPHOR_MAX_VCPUS];
    struct snapshot_disk disks[SNAPSHOT_MAX_DISKS];
    struct snapshot_virtio devices[SNAPSHOT_MAX_DEVICES];
    struct ephor_store_request store[SNAPSHOT_MAX_STORE];
    struct snapshot_acpi acpi[1];
    uint64_t pieces[BOARD_MAX_PIECES_SIZE / sizeof(uint64_t)];
    uint32_t acpi_count;
    uint32_t device_count;
    uint32_t store_count;
};

/* The head comes first, then any pages and blocks, and then the rest. */
void contents_write_head(struct records *records, const struct contents *contents);
void contents_write_rest(struct records *records, const struct contents *contents);

/*
 * Reads a snapshot to its end, and checks that it is intact and well formed. Passes each record of
 * pages or blocks to `take`, after checking the record's size. `take` may set a problem and fail.
 */
MUST_CHECK bool contents_read(struct records *records, struct contents *contents,
                              bool (*take)(const struct records *records));

/*
 * The same in steps, for a migration. A round ends with RECORD_MARK or RECORD_END, and leaves the
 * contents whole. `take` also gets the records of volumes, unchecked.
 */
MUST_CHECK bool contents_read_head(struct records *records, struct contents *contents);
MUST_CHECK bool contents_read_round(struct records *records, struct contents *contents,
                                    bool (*take)(const struct records *records));
