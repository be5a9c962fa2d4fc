/* The machine's drives and their partitions, as found by one search. Main vCPU only. */
#pragma once

#include "formats/gpt_partition.h"
#include "guest-loader/disk/queue.h"

struct catalog_partition {
    struct catalog_partition *next;
    struct gpt_partition entry;
};

/* Whether the machine was booted from a drive. */
enum catalog_origin {
    CATALOG_OTHER,
    CATALOG_MEDIUM,
    CATALOG_IN_DOUBT, /* more than one drive holds the boot image */
};

struct catalog_drive {
    struct catalog_drive *next;
    struct drive drive;
    struct queue *queue;
    char name[40]; /* "nvme 00:04.0/1" */
    bool tagged;   /* the drive is a guest's disk file, so its partition table is not trusted */
    bool shielded; /* `ephor run` keeps writes from its file, so it counts as readonly */
    enum catalog_origin origin;
    enum gpt_state table;
    struct catalog_partition *partitions;
};

/*
 * Whether the search for drives is over. The first call begins the search, which takes every disk
 * controller that no partition is to have. The main loop runs a round when the search ends.
 */
bool catalog_is_complete(void);

/* Has the fiber that searches call `function` last, before the search counts as over. */
void catalog_end_search_with(void (*function)(void));

bool catalog_is_searching(void);
const struct catalog_drive *catalog_drives(void);

/*
 * Reads whole sectors, up to GPT_MAX_ARRAY bytes, for the fiber that searches. The data is valid
 * until the next call. NULL after an error.
 */
const void *catalog_read(const struct catalog_drive *known, uint64_t sector, uint32_t size);

/* For any fiber: gives the drive one command, and sleeps until it ends. A read needs no ledger. */
MUST_CHECK bool catalog_transfer(const struct catalog_drive *known, struct drive_command command,
                                 struct queue_ledger *ledger);
