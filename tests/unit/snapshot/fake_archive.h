/*
 * The loader's side of the archive, its sandbox and a stream of records as one program on the host,
 * with a disk in memory. The disk has a cache, and can lose its power at any operation.
 */
#pragma once

#include "guest-loader/snapshot/archive.h"
#include "guest-loader/snapshot/job.h"
#include "sandbox/archive/format.h"
#include "sandbox/snapshot/contents.h"

#define FAKE_DISK_CHUNKS 18
#define FAKE_DISK_SIZE   (FAKE_DISK_CHUNKS * SNAPSHOT_CHUNK)

/* What a loss of power leaves of the writes that have not been flushed. */
enum fake_loss {
    LOSE_NONE,
    LOSE_ALL,
    LOSE_EARLIER,     /* all but the last */
    LOSE_FIRST_HALF,  /* of each */
    LOSE_SECOND_HALF, /* of each */
    FAKE_LOSSES,
};

struct disk {
    uint64_t size;
    uint8_t *bytes;           /* as the drive would read them */
    uint8_t *lasting;         /* as they were at the last flush */
    unsigned operations_left; /* writes and flushes, after which the power is gone */
    uint64_t last_write;
    uint8_t buffers[DISK_TRANSFERS][DISK_TRANSFER_SIZE];
    struct fake_transfer {
        enum disk_operation operation;
        uint64_t offset;
        uint32_t size;
        enum disk_result result;
    } transfers[DISK_TRANSFERS];
};

extern struct disk fake_disk;

/* All zeros, and with power for good. It also forgets why the job has failed. */
void fake_disk_reset(void);

/* Brings the power back, after the disk has lost this. */
void fake_disk_restart(enum fake_loss loss);

/* Opens the disk afresh. */
bool fake_archive_open(void);

/* Each opens it, and makes a request about one snapshot. The second gives NULL if there is none. */
bool fake_archive_begin(const char *name, struct records *records);
const struct snapshot *fake_archive_find(const char *name, enum archive_request request);

/* After the first: ends the records, and enters them into the directory. */
bool fake_archive_commit(const char *name, const char *suspended, struct records *records);

/* After ARCHIVE_CHOOSE: contents_read(), whose problem fails the job. */
bool fake_archive_read(const struct snapshot *snapshot, struct records *records,
                       struct contents *contents, bool (*take)(const struct records *records));
