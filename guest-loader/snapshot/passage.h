/*
 * The loader's side of the snapshot sandbox (sandbox/api/snapshot.h). A *passage* is one save or
 * restore, between one partition and one snapshot. Call these from a job, which they may fail.
 */
#pragma once

#include "guest-loader/sandbox/sandbox.h"
#include "guest-loader/snapshot/ram_snapshot.h"
#include "guest-loader/snapshot/volumes.h"

struct passage {
    struct sandbox_kind kind;
    struct sandbox box;
    struct snapshot_exchange *exchange;
    const struct snapshot *snapshot; /* for one on the disk, call ARCHIVE_CHOOSE or _BEGIN first */
    struct volumes volumes;
    struct claim claim; /* for SNAPSHOT_LOAD, which stores volatile writes with what is left */

    /* About the current request, or the last one. */
    enum snapshot_request request;
    uint64_t chunks;   /* how many chunks of the snapshot have been read or written */
    uint64_t scans;    /* how many groups of the partition's pages have been scanned */
    uint64_t furthest; /* the furthest place on the partition's disks that has been read */
};

/* Call passage_close() after a failure too. */
MUST_CHECK bool passage_open(struct passage *passage, struct partition *partition,
                             const struct snapshot *snapshot);
void passage_close(struct passage *passage);

/*
 * `guest` is the partition for the request's control calls, or 0. The sandbox is asked for
 * `number`, with the rights that it has in `request`.
 */
MUST_CHECK bool passage_ask_as(struct passage *passage, enum snapshot_request request,
                               unsigned number, uint32_t guest);

static inline MUST_CHECK bool passage_ask(struct passage *passage, enum snapshot_request request,
                                          uint32_t guest)
{
    return passage_ask_as(passage, request, request, guest);
}

/*
 * The rest is for a migration, which has no snapshot, and whose `server` answers the calls. Its
 * exchange begins with a snapshot_exchange.
 */
MUST_CHECK bool passage_open_for(struct passage *passage, struct partition *partition,
                                 size_t exchange_size,
                                 int64_t (*server)(struct sandbox *, uint64_t, const uint64_t[3]));

/* Answers a call about a disk that is not persistent, and so is on both machines. */
int64_t passage_serve_shared_disk(struct passage *passage, uint64_t call,
                                  const uint64_t arguments[3]);

/* Ends the sandbox for a call that it may not make. Returns false. */
bool passage_refuse(struct passage *passage);
