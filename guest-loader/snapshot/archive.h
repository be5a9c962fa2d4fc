/*
 * The disk that is set aside for snapshots. The archive sandbox keeps its directory, and says where
 * the chunks of one snapshot lie. Call these from a job. On an error they fail the job.
 */
#pragma once

#include "config/config.h"
#include "guest-loader/snapshot/ram_snapshot.h"

/* Keeps snapshots somewhere else. Each member does what the function of its name below does. */
struct archive_stand_in {
    bool (*open)(void);
    void (*close)(void);
    bool (*ask)(enum archive_request request, const struct snapshot_summary *subject);
    bool (*read)(uint64_t index, void *to);
    bool (*write)(uint64_t index, const void *from);
};

/* Takes the disk's place, unless it is NULL. Set it only at start-up. */
extern const struct archive_stand_in *archive_stand_in;

/* What the directory said when it was last read or written. */
extern struct snapshot *archive_list;
extern uint64_t archive_free_bytes;

/*
 * Opens the disk and reads its directory, unless it is open. Call archive_close() after a failure
 * too.
 */
MUST_CHECK bool archive_open(const struct config_disk *config);
void archive_close(void);

/* Sends a request to the archive sandbox. The disk must be open. */
MUST_CHECK bool archive_ask(enum archive_request request, const struct snapshot_summary *subject);

/* A chunk of the snapshot that was last chosen, or of the one that has been begun. */
MUST_CHECK bool archive_read(uint64_t index, void *to);
MUST_CHECK bool archive_write(uint64_t index, const void *from);
