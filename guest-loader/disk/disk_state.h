/* The inside of an open disk, for the files of this folder and for the shell. */
#pragma once

#include "guest-loader/disk/extent.h"
#include "guest-loader/disk/overlay.h"

/* An overlay grows by this much at a time. */
#define DISK_CHUNK_SIZE  (512 * KIB)
#define DISK_CHUNK_PAGES (DISK_CHUNK_SIZE / PAGE_SIZE - 1) /* that it can use */

/* A chunk's first page holds only this. */
struct disk_chunk {
    struct disk_chunk *next;
};

/* What disk_result() has yet to do for a transfer of a volatile disk. */
enum disk_step {
    DISK_STEP_NONE,
    DISK_STEP_PATCH, /* lay the overlay over what the drive has read */
    DISK_STEP_STORE, /* try the write again, for which the overlay had no memory */
};

struct disk_transfer {
    struct queue_request request;
    struct disk *disk;
    struct dma buffer;
    uint64_t offset;
    uint32_t size;
    unsigned vcpu;
    enum disk_step next_step; /* atomic */
};

struct disk {
    struct disk_transfer transfers[DISK_TRANSFERS]; /* first: only these outlast a close */
    struct disk_geometry geometry;
    enum config_disk_mode mode; /* the configuration's, but snapshots in a module are readonly */
    uint32_t id;                /* of its partition; EPHOR_LOADER_ID once it is closing */
    struct extent extent;
    struct queue_user *user;
    struct queue_ledger ledger;
    const uint8_t *module; /* what it reads if no drive has it */
    uint64_t module_size;
    bool written;

    /* A volatile disk asks the main vCPU for memory through these three, which are atomic. */
    struct disk_chunk *spare;
    bool hungry;  /* it wants another chunk */
    bool refused; /* it got none the last time */
    struct overlay overlay;

    /* The main vCPU's own. */
    struct disk *next;
    const struct config_disk *config;
    const char *owner;
    struct disk_chunk *chunks;
    uint64_t overlay_size;
    uint64_t overlay_limit; /* for all volatile disks of its partition together */
    bool refusal_told;
    bool last_flush; /* has been started */
};

/* Atomic: some disk may be hungry. */
extern bool disk_any_hungry;

/* Atomic: a transfer of the loader's own has ended. Whoever has collected it wakes the main loop.
 */
extern bool disk_has_news_for_main;

/* Readies the transfers of a disk that has its buffers. */
void disk_init_transfers(struct disk *disk);

/* For an overlay that has used up its pages. */
void disk_use_chunk(struct disk *disk, struct disk_chunk *chunk);

/* Answers a hungry disk with a chunk for its `spare`, or with NULL if it has one or gets none. */
void disk_feed(struct disk *disk, struct disk_chunk *chunk);

/* Whether a drive still works on one of its transfers. */
bool disk_is_busy(const struct disk *disk);

/* The rest is in disks.c, and tests have their own. */

/* Any vCPU wakes the main one, for the partition `id`. */
void disk_wake_main(uint32_t id);

/* Any vCPU tells a guest's vCPU of news; or has the next such interrupt do that. */
void disk_wake_user(uint32_t id, unsigned vcpu);
void disk_listen(uint32_t id, unsigned vcpu, unsigned interrupt);
