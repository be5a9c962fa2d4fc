/* What a storage pool says of each of its volumes, and where their bytes are. */
#pragma once

#include "lib/base.h"

#define POOL_EXTENT      MIB /* the unit in which a volume takes room */
#define POOL_MAX_VOLUMES 4096
#define POOL_MAX_RUNS    16384
#define POOL_MAX_SIZE    (16 * KIB * GIB) /* of a volume */
#define POOL_NAME_SIZE   64               /* with the terminator, like the next */
#define POOL_NOTE_SIZE   96
#define POOL_ID_SIZE     32 /* letters and digits, with no terminator */

/* The names of all but POOL_DISK begin with this, so they never clash with a user's. */
#define POOL_HIDDEN "_"

enum pool_format {
    POOL_RAW,
    POOL_QCOW2,
};

enum pool_kind {
    POOL_DISK,       /* a disk or a file, which `pool:NAME` can name */
    POOL_LAYER,      /* a frozen layer under other volumes */
    POOL_DEFINITION, /* a partition's keys, from `keep` */
    POOL_SNAPSHOT,
};

/* Names and notes have only letters, digits and the characters ._+- */
struct pool_record {
    char name[POOL_NAME_SIZE];
    char parent[POOL_NAME_SIZE]; /* the name of the volume that backs it, or "" */
    char note[POOL_NOTE_SIZE];   /* for whoever has made the volume */
    char id[POOL_ID_SIZE];       /* random; no other volume ever has it */
    uint64_t size;               /* what its user sees, to the byte, not the room it takes */
    uint64_t time;               /* when it was made, in seconds since 1970 */
    enum pool_format format;
    enum pool_kind kind;
};

/* Extents that follow one another, both in the pool and in one volume. */
struct pool_run {
    uint32_t first;
    uint32_t count;
};
