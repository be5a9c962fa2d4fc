/*
 * The loader's services to guests: the key-value store, and the view of an observer.
 *
 * A path is names of letters, digits, '-', '_' and '.', between slashes. Each partition has a home,
 * /NAME, where a path without a leading slash starts. The home is emptied when the partition
 * stops. The loader puts these into it, read-only, with numbers in decimal:
 *
 *   name                    the partition's name
 *   links/PEER              the link that leads to PEER
 *   regions/REGION/address  and size, and writable (0 or 1), for a region of the configuration
 *
 * No peer ever sees those. A request gives E_INVALID for a path that is not one, such as "/".
 *
 * Only the owner may use a node, unless it has permitted a linked peer to use that node or one
 * above it. What a partition may not read does not exist for it: E_NOT_FOUND.
 */
#pragma once

#include <stdint.h>

#define EPHOR_STORE_PATH_SIZE  128 /* with the zero at its end */
#define EPHOR_STORE_VALUE_SIZE 512

/*
 * Quotas for each partition, E_LIMIT beyond. A node counts against the one that created it. It is
 * removed, with all below it, when its creator stops or may no longer write it.
 */
#define EPHOR_STORE_MAX_NODES   64
#define EPHOR_STORE_MAX_WATCHES 16

enum ephor_store_operation {
    EPHOR_STORE_READ = 1, /* fills in `value` and `size` */
    EPHOR_STORE_WRITE,    /* creates the node and those above it, if need be */
    EPHOR_STORE_REMOVE,   /* with all below it */
    EPHOR_STORE_LIST,     /* `value` gets the name of child number `argument`, or E_NOT_FOUND */
    EPHOR_STORE_PERMIT,   /* gives link number `argument` the ephor_store_access in `value[0]` */
    /*
     * Watch number `argument` fires when a readable node at or below the path is written, removed
     * or permitted, and when one above it is removed or permitted. The path need not exist. An
     * empty path ends the watch.
     */
    EPHOR_STORE_WATCH,
    EPHOR_STORE_FIRED, /* returns a bit for each watch that has fired, and clears them */
};

enum ephor_store_access {
    EPHOR_STORE_NO_ACCESS,
    EPHOR_STORE_MAY_READ,
    EPHOR_STORE_MAY_WRITE, /* and read */
};

struct ephor_store_request {
    uint32_t operation;
    uint32_t argument;
    uint32_t size; /* of the value, which may hold any bytes */
    uint32_t reserved;
    char path[EPHOR_STORE_PATH_SIZE];
    uint8_t value[EPHOR_STORE_VALUE_SIZE];
};

/* Set `index`, counting from 0; the call fills in the rest, or gives E_NOT_FOUND past the last. */
struct ephor_observation {
    uint32_t index;
    uint32_t vcpus;
    char name[64];
    char state[16];  /* as the shell's `list` shows it */
    uint64_t memory; /* bytes */
    /* Summed over its vCPUs, in nanoseconds. */
    uint64_t guest_time;
    uint64_t hypervisor_time;
    uint64_t loader_time;
    uint64_t wait_time;
    uint64_t exits;
};
