/*
 * The two ends of a live migration (formats/migration.h). Each is a job, which it may fail. The
 * snapshot sandbox writes and reads the records; the steps that decide where the guest runs are
 * here.
 */
#pragma once

#include "guest-loader/partition/partition.h"

/* The way to the other machine. Its functions wait, and return false once it has failed. */
struct migration_link {
    bool (*read)(void *bytes, size_t size);
    bool (*write)(const void *bytes, size_t size);
    void (*hurry)(void); /* from now on a silence is soon a failure, since the guest stands still */
};

/*
 * Sends a running or paused partition. After a failure it goes on as it was. Once it has been given
 * up, it stays here paused, whether the hand-over arrives or not.
 */
void departure_run(struct partition *partition, const struct migration_link *link);

/*
 * Receives the next run of a partition that is at rest. After a failure nothing of it is left,
 * unless the source may have given it up: it is then kept, paused.
 */
void arrival_run(struct partition *partition, const struct migration_link *link);
