/*
 * The snapshot sandbox. It writes one partition into one snapshot, or reads one snapshot for one
 * partition, and alone knows the format. Each save and each restore has a fresh one.
 *
 * The loader makes the requests in the order below. Between them it holds the partition, moves its
 * board's image and its home, and finds memory. A call that fails ends the sandbox.
 */
#pragma once

#include "board/board.h"
#include "config/config.h"
#include "ephor/state.h"
#include "ephor/store.h"
#include "sandbox/api/archive.h"

#define SNAPSHOT_SECTOR      512
#define SNAPSHOT_SECTORS     (SNAPSHOT_CHUNK / SNAPSHOT_SECTOR)
#define SNAPSHOT_MAX_DEVICES 30 /* in PCI slots */
#define SNAPSHOT_MAX_STORE   (EPHOR_STORE_MAX_NODES + EPHOR_STORE_MAX_WATCHES)

#define SNAPSHOT_MISFIT "the snapshot is damaged: it has blocks that do not fit its volatile disks"

enum snapshot_request {
    /* A save. Control calls read the frozen partition. */
    SNAPSHOT_GATHER, /* reads the vCPUs and the PC's state, without yielding */
    SNAPSHOT_WRITE,
    /* A restore. Only SNAPSHOT_LOAD may make control calls, which build a new partition. */
    SNAPSHOT_CHECK,       /* reads the whole snapshot, and checks all but its pages' checksums */
    SNAPSHOT_CHECK_DISKS, /* checks the disks of the frozen partition against the snapshot */
    SNAPSHOT_VERIFY,      /* checks every checksum, as SNAPSHOT_LOAD will; it may be left out */
    SNAPSHOT_LOAD,        /* reads the snapshot again, and leaves the new partition paused */
};

enum snapshot_call {
    /* (buffer). Read or write the snapshot's next chunk. Each request begins at chunk 0. */
    SNAPSHOT_CALL_READ = SANDBOX_FIRST_OWN_CALL,
    SNAPSHOT_CALL_WRITE,
    /* (guest-physical address, pages, buffer). MEMORY_GATHER, once a group; it shows progress. */
    SNAPSHOT_CALL_PAGES,
    /* (disk). Flushes one of the partition's disks, and fills in `geometry`. */
    SNAPSHOT_CALL_OPEN_DISK,
    /* (disk, chunk). Fills in `disk_chunk`, and in a save of a volatile disk also `written`. */
    SNAPSHOT_CALL_READ_DISK,
    /*
     * (disk, chunk). Counts the memory that `written` needs on a volatile disk; SNAPSHOT_LOAD
     * stores it too.
     */
    SNAPSHOT_CALL_PUT_SECTORS,
};

/* The moment at which a partition was stopped. */
struct snapshot_moment {
    struct ephor_clock clock;
    uint64_t machine_wall; /* by the machine's clock, in nanoseconds since 1970 */
};

struct snapshot_devices {
    uint64_t generation_address; /* or 0 */
    uint32_t slot_count;
    uint64_t image[BOARD_IMAGE_SIZE(SNAPSHOT_MAX_DEVICES) / sizeof(uint64_t)];
    uint64_t pieces[BOARD_MAX_PIECES_SIZE / sizeof(uint64_t)]; /* zeros follow the last */
};

/* A home in the store, as the requests that make it again. In a save, "" is the home itself. */
struct snapshot_home {
    uint32_t fired_watches;
    uint32_t count;
    struct ephor_store_request requests[SNAPSHOT_MAX_STORE];
};

/* What a guest has written to one chunk of a volatile disk. */
struct snapshot_sectors {
    uint8_t present[SNAPSHOT_SECTORS / 8]; /* a bit for each sector, and so a byte for each page */
    uint8_t data[SNAPSHOT_SECTORS][SNAPSHOT_SECTOR];
};

struct snapshot_exchange {
    /* From the loader. */
    struct config_partition config; /* its pointers are invalid in the sandbox */
    struct ephor_cpuid machine;     /* what the hypervisor has found */
    uint64_t tsc_hz;
    uint64_t video_address; /* in a save: where the video bank of RAM has been moved to */
    uint64_t guest_tsc_hz;  /* in a save: the rate of the partition's TSC */
    bool scales_tsc;
    bool is_amd;
    uint64_t elapsed; /* in a save: nanoseconds from `moment` until the board was saved */
    struct disk_geometry geometry;
    uint32_t pool_sector_size;
    uint8_t disk_chunk[SNAPSHOT_CHUNK] ALIGNED(8);

    /* From the loader in a save, and from the sandbox in a restore. */
    struct snapshot_moment moment;
    struct snapshot_devices devices;
    struct snapshot_home home;
    struct snapshot_sectors written;
    /* For each disk that is not read: the id of the pool's layer that has its contents; else 0. */
    uint64_t layers[CONFIG_MAX_DISKS];

    /* From the sandbox in a save, and from the loader in a restore. */
    uint64_t chunks;
    uint64_t checksum;

    /* From the sandbox. */
    char problem[SNAPSHOT_PROBLEM_SIZE]; /* empty unless the request has failed */
    uint32_t problem_disk; /* 1 + the index of the disk that `problem` is about, or 0 */
    uint64_t other_tsc_hz; /* the saving machine's TSC rate; 0 if it equals this machine's */
};
