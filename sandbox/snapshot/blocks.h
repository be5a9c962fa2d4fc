/*
 * A partition's disks in a snapshot: a digest of each, and what was written to the volatile ones.
 * A function that returns false has set the problem.
 */
#pragma once

#include "sandbox/snapshot/contents.h"

/* Writes the records of blocks, and fills in `contents->disks`. */
void blocks_save(struct snapshot_exchange *exchange, struct records *records,
                 struct contents *contents);

/* Passes the sectors of a record to the loader, unless they do not fit their disk. */
void blocks_load(struct snapshot_exchange *exchange, const struct records *records,
                 uint32_t version);

/* Checks that each disk, without its volatile writes, is as it was when the snapshot was saved. */
MUST_CHECK bool blocks_check_disks(struct snapshot_exchange *exchange,
                                   const struct contents *contents);

/*
 * Whether every record has fitted its disk. Check the disks first: a changed disk is a clearer
 * error.
 */
MUST_CHECK bool blocks_have_fitted(void);

/* The rest is for a migration. A *shared* disk is not persistent, so both machines have it. */
void blocks_describe_shared(const struct snapshot_exchange *exchange, struct contents *contents);
MUST_CHECK bool blocks_check_shared(struct snapshot_exchange *exchange,
                                    const struct contents *contents);

/* Writes a record for one chunk of a volatile disk that has been described, unless it is empty. */
void blocks_save_chunk(const struct snapshot_sectors *written, unsigned disk, uint64_t offset,
                       struct records *records);
