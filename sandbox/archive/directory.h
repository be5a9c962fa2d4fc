/*
 * The two copies of the directory on the disk for snapshots. One is always whole, whenever the
 * power fails. A function that returns false has set the problem.
 */
#pragma once

#include "sandbox/archive/format.h"

struct archive {
    struct archive_exchange *exchange;
    unsigned whole_copies; /* when the disk was opened */
    unsigned copy;         /* which is known to be whole */
    union {
        struct directory directory;
        uint8_t directory_chunk[SNAPSHOT_CHUNK];
    };
};

/* Reads the directory. A blank disk has an empty one. */
MUST_CHECK bool directory_read(struct archive *archive, struct archive_exchange *exchange);

/*
 * Before any write: makes sure that the disk holds nobody else's data. File systems and RAID
 * members begin at many offsets, even at the end, so a new disk is read in full. It gets its
 * directory at once, to be known again if its first snapshot is cut off.
 */
MUST_CHECK bool directory_take_disk(struct archive *archive);

/* After that. All that has been written to the disk before lasts first. */
MUST_CHECK bool directory_write(struct archive *archive);
