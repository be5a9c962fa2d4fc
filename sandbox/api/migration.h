/*
 * The snapshot sandbox in a live migration (formats/migration.h). The stream is a snapshot in which
 * later records replace earlier ones, so the calls of snapshot.h serve here too.
 */
#pragma once

#include "formats/migration.h"
#include "formats/pool/record.h"
#include "sandbox/api/snapshot.h"

#define MIGRATION_FIRST 32 /* above the requests and calls of snapshot.h */

enum migration_request {
    /* On the source. SNAPSHOT_GATHER comes before the last. */
    MIGRATION_SEND_OFFER = MIGRATION_FIRST,
    MIGRATION_SEND_ROUND,
    MIGRATION_SEND_REST,
    /* On the target. After the last round the new partition is as after SNAPSHOT_LOAD. */
    MIGRATION_TAKE_OFFER,
    MIGRATION_TAKE_ROUND,
};

enum migration_call {
    MIGRATION_CALL_WATCH = MIGRATION_FIRST, /* (guest-physical address, buffer). MEMORY_WATCH */
    MIGRATION_CALL_SETTLE,                  /* (). MEMORY_SETTLE */
    /*
     * (disk, layer, chunk). Returns the first chunk from there on that is to be sent, or
     * E_NOT_FOUND. Its bytes are in `disk_chunk`, or for a volatile disk in `written`.
     */
    MIGRATION_CALL_NEXT_CHUNK,
    MIGRATION_CALL_PUT_CHUNK, /* (disk, layer, chunk), from `disk_chunk` */
};

/* The volumes of a persistent disk, from the one that is written down. It is a record's body. */
struct migration_chain {
    uint32_t count;
    uint32_t sector_size;
    struct migration_volume {
        char name[POOL_NAME_SIZE];
        uint64_t size;
        uint64_t room;
        uint32_t is_qcow2;
        uint32_t reserved;
    } layers[DISK_MAX_LAYERS];
};

struct migration_exchange {
    struct snapshot_exchange snapshot;

    /* From the loader on the source, and from the sandbox on the target. */
    struct migration_chain chains[MIGRATION_MAX_DISKS];

    /* From the loader on the source. */
    uint32_t video_moves; /* counts how often the video memory has moved */

    /* From the sandbox, after each round. */
    bool
        is_over; /* on the source, the guest should stop now; on the target, the stream has ended */
    uint32_t cap; /* on the source: what the guest's `cap` should be, or 0 for its own */
};
