/*
 * The snapshots on the disk that is set aside for them. A new one goes into free clusters, and only
 * then into the directory, so the disk holds the old or the new one whenever the power fails.
 * For a job, which each of these may fail.
 */
#pragma once

#include "guest-loader/snapshot/chunk_io.h"
#include "guest-loader/snapshot/records.h"

struct archive {
    struct chunks chunks; /* of the snapshot that was last chosen or begun */
    struct chunk_io chunk_io;
    unsigned whole_copies; /* of the directory, when the disk was opened */
    unsigned copy;         /* of the directory, which is known to be whole */
    uint8_t owner;         /* of the clusters that `chunks` stands for */
    uint32_t cluster;      /* the one after the cluster that is being read or written */
    union {
        struct snapshot_directory directory;
        uint8_t directory_chunk[SNAPSHOT_CHUNK];
    };
};

/* Reads the directory. A blank disk has an empty one. Call chunk_io_settle() at the end. */
MUST_CHECK bool archive_open(struct archive *archive, struct disk *disk);

/* NULL if there is none of that name. */
struct snapshot_entry *archive_find(struct archive *archive, const char *name);

uint64_t archive_free_bytes(const struct archive *archive);

/* The chunks of a snapshot, to be read from the first. */
struct chunks *archive_choose(struct archive *archive, const struct snapshot_entry *entry);

/*
 * Room for the chunks of a new snapshot, which replaces its namesake at the commit. NULL also if
 * the disk holds anything else, for which a new one is read in full.
 */
struct chunks *archive_begin(struct archive *archive, const char *name);

/* `suspended` names the partition that is to go on from it, or is "". */
MUST_CHECK bool archive_commit(struct archive *archive, const struct snapshot_entry *entry,
                               const char *suspended);

MUST_CHECK bool archive_remove(struct archive *archive, struct snapshot_entry *entry);

/* Notes that the partition no longer waits to go on from any snapshot. */
bool archive_end_suspension(struct archive *archive, const char *partition);
