/*
 * The archive sandbox. It keeps the directory of the disk for snapshots, and says which clusters
 * of that disk a snapshot has. It reaches the two copies of the directory, and neither a snapshot's
 * chunks nor a partition.
 */
#pragma once

#include "sandbox/api/sandbox.h"

#define SNAPSHOT_CHUNK        (64 * KIB) /* the unit in which snapshots are stored */
#define SNAPSHOT_NAME_SIZE    32
#define SNAPSHOT_PROBLEM_SIZE 300

#define ARCHIVE_COPIES   2 /* the first chunks hold the directory, and clusters follow */
#define ARCHIVE_ENTRIES  64
#define ARCHIVE_CLUSTERS 32768

#define ARCHIVE_DISK "the disk for snapshots"

/* What is known of a snapshot without reading it. */
struct snapshot_summary {
    char name[SNAPSHOT_NAME_SIZE];
    /* The partition that is suspended to this snapshot, or "". */
    char suspended[SNAPSHOT_NAME_SIZE];
    uint64_t chunks;
    uint64_t checksum; /* of the snapshot's last record */
    uint64_t time;     /* nanoseconds since 1970 */
    uint64_t memory;
};

/* All but ARCHIVE_OPEN are about the `subject`. Only those from ARCHIVE_BEGIN on may write. */
enum archive_request {
    ARCHIVE_OPEN,   /* reads the directory; a blank disk has an empty one */
    ARCHIVE_CHOOSE, /* lists the clusters of a snapshot that exists */
    ARCHIVE_BEGIN,  /* checks that the disk holds no foreign data, and lists its free clusters */
    ARCHIVE_COMMIT, /* records the written snapshot, replacing any of the same name */
    ARCHIVE_REMOVE,
    ARCHIVE_END_SUSPENSION, /* the partition `suspended` no longer waits for any snapshot */
};

/* A negative result is a failure. */
enum archive_call {
    ARCHIVE_CALL_READ = SANDBOX_FIRST_OWN_CALL, /* (copy), into `chunk` */
    ARCHIVE_CALL_WRITE,                         /* (copy), from `chunk`, between two flushes */
    /* (chunks). Scans the disk's first chunks, and returns how many leading bytes are zero. */
    ARCHIVE_CALL_COUNT_ZEROS,
};

struct archive_exchange {
    /* From the loader. */
    uint64_t disk_size;
    struct snapshot_summary subject;
    uint8_t chunk[SNAPSHOT_CHUNK] ALIGNED(8);

    /* From the sandbox. */
    char problem[SNAPSHOT_PROBLEM_SIZE];                /* empty unless the request has failed */
    struct snapshot_summary snapshots[ARCHIVE_ENTRIES]; /* unused entries have no name */
    uint64_t free_bytes;
    uint32_t cluster_chunks;
    uint32_t cluster_count;
    uint16_t clusters[ARCHIVE_CLUSTERS];
};
