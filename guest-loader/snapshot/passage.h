/*
 * The loader's side of the snapshot sandbox (sandbox/api/snapshot.h): the passage between one
 * partition and one snapshot. For a job, which these may fail.
 */
#pragma once

#include "guest-loader/sandbox/sandbox.h"
#include "guest-loader/snapshot/ram_snapshot.h"
#include "guest-loader/snapshot/volumes.h"

struct passage {
    struct sandbox box;
    struct snapshot_exchange *exchange;
    const struct snapshot *snapshot; /* if it is on the disk, the archive has chosen or begun it */
    struct volumes volumes;
    struct claim claim; /* for SNAPSHOT_LOAD, which stores volatile writes with what is left */

    /* Of the request that is under way, or was the last. */
    enum snapshot_request request;
    uint64_t chunks;   /* of the snapshot that have been read or written */
    uint64_t scans;    /* of the partition's memory */
    uint64_t furthest; /* place on its disks that has been read */
};

/* It is closed in the end, also after a failure. */
MUST_CHECK bool passage_open(struct passage *passage, struct partition *partition,
                             const struct snapshot *snapshot);
void passage_close(struct passage *passage);

/* `guest` is the partition for the request's control calls, or 0. */
MUST_CHECK bool passage_ask(struct passage *passage, enum snapshot_request request, uint32_t guest);
