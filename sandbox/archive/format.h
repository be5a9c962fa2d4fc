/*
 * The layout of the disk for snapshots, which docs/snapshots.md describes. It starts with two
 * chunks that each hold the directory. The rest is clusters, and a snapshot's chunks fill those
 * that it owns in ascending order. Numbers are little-endian, and reserved fields are zero.
 */
#pragma once

#include "sandbox/api/archive.h"

#define DIRECTORY_MAGIC 0x726944726f687045ULL /* "EphorDir" */
/* The version that is written; all from 1 on are read. */
#define DIRECTORY_VERSION 2

/* As in struct snapshot_summary. */
struct directory_entry {
    char name[SNAPSHOT_NAME_SIZE]; /* empty if the entry is free */
    uint64_t chunks;
    uint64_t checksum;
    uint64_t time;
    uint64_t memory;
};

struct directory {
    uint64_t magic;
    uint32_t version;
    uint32_t cluster_count;
    uint64_t cluster_chunks;
    uint64_t generation; /* the copy with the higher generation is current */
    uint64_t checksum;   /* XXH64 of the struct with this field zero, seeded with 0 */
    uint64_t reserved[3];
    struct directory_entry entries[ARCHIVE_ENTRIES];
    uint8_t owners[ARCHIVE_CLUSTERS]; /* for each cluster: 1 + its entry's index, or 0 if free */
    /* Format 1 ends here. For each entry, the partition that is suspended to it, or "". */
    char suspended[ARCHIVE_ENTRIES][SNAPSHOT_NAME_SIZE];
};

_Static_assert(sizeof(struct directory) == 38976, "the format is fixed");
