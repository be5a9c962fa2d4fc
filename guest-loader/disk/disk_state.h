/* The inside of an open disk, for the files of this folder and for the shell. */
#pragma once

#include "guest-loader/disk/overlay.h"
#include "guest-loader/disk/pool_table.h"

/* An overlay grows by this much at a time. */
#define DISK_CHUNK_SIZE  (512 * KIB)
#define DISK_CHUNK_PAGES (DISK_CHUNK_SIZE / PAGE_SIZE - 1) /* the pages left for the overlay */

/* A chunk's first page holds only this. */
struct disk_chunk {
    struct disk_chunk *next;
};

/* What disk_result() has yet to do for a transfer. */
enum disk_step {
    DISK_STEP_NONE,
    DISK_STEP_PATCH, /* lay the overlay over what the drive has read */
    DISK_STEP_STORE, /* try the write again, for which the overlay or volume had no room */
};

struct disk_transfer {
    struct queue_request request;
    struct disk *disk;
    struct dma buffer;
    uint64_t offset;
    uint32_t size;
    unsigned vcpu;
    enum disk_step next_step; /* atomic */
    bool is_direct;
    unsigned pinned; /* how many of its `pages` */
};

struct disk {
    struct disk_transfer transfers[DISK_TRANSFERS]; /* must be first: only these outlast a close */
    struct disk_geometry geometry;
    enum config_disk_mode mode; /* the configuration's, but snapshots in a module are readonly */
    uint32_t id;                /* its partition's id; EPHOR_LOADER_ID once the disk is closing */
    struct extent extent;
    struct queue_user *user;
    struct queue_ledger ledger;
    const uint8_t *module; /* the disk's data, if it is a boot module and not on a drive */
    uint64_t module_size;
    /*
     * For each direct transfer, where the drive finds its pages. A layer has lists of its own,
     * since a hostile model may start the same transfer on two layers at once.
     */
    uint64_t (*pages)[DISK_DIRECT_PAGES];
    bool is_thin; /* a volume that grows, so a transfer may lie beyond the geometry's size */
    bool written;
    struct disk *layers[DISK_MAX_LAYERS]; /* of a head, which itself has no blocks */
    unsigned layer_count;
    struct disk_changes *changes; /* atomic; NULL unless it is being copied (changes.h) */

    /* A volatile disk asks the main vCPU for memory through these three, which are atomic. */
    struct disk_chunk *spare;
    bool hungry;  /* the disk wants another chunk */
    bool refused; /* the last request for a chunk was refused */
    struct overlay overlay;

    /* Only the main vCPU uses the rest. */
    struct disk *next;
    const struct config_disk *config;
    const char *owner;
    struct disk *head;            /* of a layer, which has its buffers from there */
    struct layers_reader *reader; /* of a head that the loader is reading */
    struct disk_chunk *chunks;
    uint64_t overlay_size;
    uint64_t overlay_limit; /* for all volatile disks of its partition together */
    bool refusal_told;
    bool last_flush; /* the flush at closing has been started */
};

/* Atomic: some disk may be waiting for a chunk. */
extern bool disk_any_hungry;

/*
 * Atomic: one of the loader's own transfers has ended. The vCPU that collected it wakes the main
 * loop.
 */
extern bool disk_has_news_for_main;

/* Readies the transfers of a disk that has its buffers. */
void disk_init_transfers(struct disk *disk);

/* Gives a chunk to the disk's overlay, which must have used up its pages. */
void disk_use_chunk(struct disk *disk, struct disk_chunk *chunk);

/* Answers a disk's request for memory. `chunk` is NULL if the disk has a spare or is refused. */
void disk_feed(struct disk *disk, struct disk_chunk *chunk);

/* The following functions are in disks.c. Unit tests replace them. */

/* Opens a disk that has its head's user and buffers, and a copy of `config`. NULL on failure. */
struct disk *disk_open_layer(struct disk *head, const struct config_disk *config,
                             struct config_error *error);

/* disk_close() for a disk that has no layers. */
MUST_CHECK bool disk_close_alone(struct disk *disk);

/* For a head whose size was unknown when it was opened. */
void disk_set_size(struct disk *disk, uint64_t size);

/* Wakes the main vCPU on behalf of the partition `id`. For any vCPU. */
void disk_wake_main(uint32_t id);

/* MEMORY_PIN, which returns how many pages it has pinned, and MEMORY_UNPIN. For any vCPU. */
unsigned disk_pin(uint32_t id, uint64_t *pages, unsigned count);
void disk_unpin(uint32_t id, uint64_t *pages, unsigned count);

/* Post work to a guest's vCPU: now, or at the drive's next `interrupt`. For any vCPU. */
void disk_wake_user(uint32_t id, unsigned vcpu);
void disk_listen(uint32_t id, unsigned vcpu, unsigned interrupt);
