/*
 * The disk that is set aside for snapshots. The archive sandbox keeps its directory, and says where
 * the chunks of one snapshot lie. For a job, which each of these may fail.
 */
#pragma once

#include "config/config.h"
#include "guest-loader/snapshot/ram_snapshot.h"

/* What the directory said when it was last read or written. */
extern struct snapshot *archive_list;
extern uint64_t archive_free_bytes;

/* Reads the directory, unless the disk is open. It is closed in the end, also after a failure. */
MUST_CHECK bool archive_open(const struct config_disk *config);
void archive_close(void);

/* For a disk that is open. */
MUST_CHECK bool archive_ask(enum archive_request request, const struct snapshot_summary *subject);

/* A chunk of the snapshot that was last chosen, or of the one that has been begun. */
MUST_CHECK bool archive_read(uint64_t index, void *to);
MUST_CHECK bool archive_write(uint64_t index, const void *from);
