/*
 * The two copies of the directory on the disk for snapshots. One is always whole, whenever the
 * power fails. A function that returns false has set the problem.
 */
#pragma once

#include "sandbox/archive/format.h"

struct archive {
    struct archive_exchange *exchange;
    unsigned whole_copies; /* how many copies were intact when the disk was opened */
    unsigned copy;         /* the index of a copy that is known to be intact */
    union {
        struct directory directory;
        uint8_t directory_chunk[SNAPSHOT_CHUNK];
    };
};

/* Reads the directory. A blank disk has an empty one. */
MUST_CHECK bool directory_read(struct archive *archive, struct archive_exchange *exchange);

/*
 * Call before any write, to make sure that the disk holds nobody else's data. File systems and RAID
 * members begin at many offsets, even at the end, so a new disk is read in full. It gets its
 * directory at once, so that it is recognized even if its first snapshot is cut off.
 */
MUST_CHECK bool directory_take_disk(struct archive *archive);

/*
 * Writes the directory, after directory_take_disk(). Earlier writes to the disk are flushed first.
 */
MUST_CHECK bool directory_write(struct archive *archive);
