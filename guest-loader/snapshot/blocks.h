/* What a partition has written to its volatile disks, in a snapshot. For a job, which may fail. */
#pragma once

#include "guest-loader/partition/partition.h"
#include "guest-loader/snapshot/records.h"

/* Writes a record for one chunk of a frozen partition's disk, if that has any writes. */
MUST_CHECK bool blocks_save(struct partition *partition, unsigned index, uint64_t chunk,
                            struct records *records);

/*
 * The writes of a snapshot on their way into a partition. They are gathered on disks of the
 * loader's own, so that the partition's stay as they are. It starts zeroed but for `config`.
 */
struct blocks {
    const struct config_partition *config;
    bool has_misfit; /* a record has not fitted its disk */
    struct blocks_disk {
        struct disk *disk; /* NULL until a record names it */
        uint64_t pages;    /* that its overlay will need */
        uint64_t previous; /* the offset of the last page that was counted */
    } disks[CONFIG_MAX_DISKS];
};

/* On the first reading of a snapshot of format `version`: counts what a record of blocks needs. */
MUST_CHECK bool blocks_count(struct blocks *blocks, const struct records *records,
                             uint32_t version);

/* After that, and once the disks are known to be those of the snapshot: whether all has fitted. */
MUST_CHECK bool blocks_check(const struct blocks *blocks);

/* The bytes that the writes will take. */
uint64_t blocks_memory(const struct blocks *blocks);

/* On the second reading: stores the record, with memory from `claim`. */
MUST_CHECK bool blocks_store(struct blocks *blocks, const struct records *records, uint32_t version,
                             struct claim *claim);

/* Passes all that is stored to the partition's disks, which have just been opened. */
void blocks_hand_over(struct blocks *blocks, struct partition *partition);

/* In the end, whatever has happened. */
void blocks_close(struct blocks *blocks);
