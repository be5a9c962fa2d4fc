/*
 * The snapshots on the disk that is set aside for them. A new one goes into free clusters, and only
 * then into the directory, so the disk holds the old or the new one whenever the power fails.
 * For a job, which each of these may fail.
 */
#pragma once

#include "guest-loader/snapshot/records.h"
#include "guest-loader/snapshot/spool.h"

struct shelf {
    struct chunks chunks; /* of the snapshot that was last chosen or begun */
    struct spool spool;
    unsigned whole_copies; /* of the directory, when the disk was opened */
    unsigned copy;         /* of the directory, which is known to be whole */
    uint8_t owner;         /* of the clusters that `chunks` stands for */
    uint32_t cluster;      /* the one after the cluster that is being read or written */
    union {
        struct snapshot_directory directory;
        uint8_t directory_chunk[SNAPSHOT_CHUNK];
    };
};

/* Reads the directory. A blank disk has an empty one. Settle the spool at the end. */
MUST_CHECK bool shelf_open(struct shelf *shelf, struct disk *disk);

/* NULL if there is none of that name. */
struct snapshot_entry *shelf_find(struct shelf *shelf, const char *name);

uint64_t shelf_free_bytes(const struct shelf *shelf);

/* The chunks of a snapshot, to be read from the first. */
struct chunks *shelf_choose(struct shelf *shelf, const struct snapshot_entry *entry);

/*
 * Room for the chunks of a new snapshot, which replaces its namesake at the commit. NULL also if
 * the disk holds anything else, for which a new one is read in full.
 */
struct chunks *shelf_begin(struct shelf *shelf, const char *name);

/* `suspended` names the partition that is to go on from it, or is "". */
MUST_CHECK bool shelf_commit(struct shelf *shelf, const struct snapshot_entry *entry,
                             const char *suspended);

MUST_CHECK bool shelf_remove(struct shelf *shelf, struct snapshot_entry *entry);

/* Notes that the partition no longer waits to go on from any snapshot. */
bool shelf_end_suspension(struct shelf *shelf, const char *partition);
