/*
 * The key-value store (ephor/store.h). Each partition has a *home*: its own subtree. A home points
 * only to the homes that it is linked to, so no request can reach any other. It also holds the
 * memory for all the nodes that its partition may create, so no partition can exhaust another's.
 * Nothing here allocates or locks: the caller holds one lock for all homes.
 */
#pragma once

#include "ephor/paravirt.h"
#include "ephor/store.h"
#include "lib/base.h"

#define STORE_NAME_SIZE 32 /* of a home, and of a fact's name and value */
#define STORE_MAX_FACTS 72

/* A path from the root: a guest's path may be relative to its home. */
#define STORE_FULL_PATH_SIZE (1 + STORE_NAME_SIZE + EPHOR_STORE_PATH_SIZE)

struct store_node {
    struct store_node *parent; /* NULL for a home's root, and for a free node */
    struct store_node *children;
    struct store_node *next;
    struct store_home *creator; /* NULL for a fact and for a root */
    char *name;
    uint8_t *value;
    uint32_t size;
    /*
     * A bit for each of the owner's links that has access here. Access granted on a parent also
     * counts.
     */
    uint32_t readers;
    uint32_t writers;
};

struct store_entry {
    struct store_node node;
    char name[EPHOR_STORE_PATH_SIZE];
    uint8_t value[EPHOR_STORE_VALUE_SIZE];
};

/*
 * A node in which the loader tells a partition something. It is read-only, and no peer ever sees
 * it.
 */
struct store_fact {
    struct store_node node;
    char name[STORE_NAME_SIZE];
    uint8_t value[STORE_NAME_SIZE];
};

struct store_home {
    struct store_node root;
    char name[STORE_NAME_SIZE];
    bool is_open;
    void (*wake)(struct store_home *home);
    struct store_home *peers[EPHOR_MAX_LINKS];
    uint32_t
        /* The guest's number for each slot's link, or for its last link. */
        numbers[EPHOR_MAX_LINKS];
    uint32_t fired;
    char watches[EPHOR_STORE_MAX_WATCHES][STORE_FULL_PATH_SIZE];
    struct store_entry entries[EPHOR_STORE_MAX_NODES];
    struct store_fact facts[STORE_MAX_FACTS];
};

/* Makes a closed home of zeroed memory. `wake` is called whenever one of its watches fires. */
void store_init(struct store_home *home, const char *name, void (*wake)(struct store_home *home));

void store_open(struct store_home *home);

/*
 * Removes the home's nodes, the nodes that it created in other homes, and its watches. Links stay.
 */
void store_close(struct store_home *home);

/*
 * Links two homes by a number of each, whose slot (the number modulo EPHOR_MAX_LINKS) is free. An
 * open home has the fact links/PEER for each link.
 */
void store_link(struct store_home *a, unsigned a_link, struct store_home *b, unsigned b_link);

/* Ends the link in a slot of a closed home, if it has one, and what that peer has permitted it. */
void store_unlink(struct store_home *home, unsigned link);

/* Adds a fact to an open home. `path` is relative. */
void store_publish(struct store_home *home, const char *path, const char *value);

/* Carries out a guest's request, which may hold anything. Returns a result or an ephor_error. */
int64_t store_serve(struct store_home *caller, struct ephor_store_request *request);

/* A copy of a node, for those who may see everything. */
struct store_view {
    char path[STORE_FULL_PATH_SIZE];
    uint8_t value[EPHOR_STORE_VALUE_SIZE];
    uint32_t size;
    uint32_t readers;
    uint32_t writers;
    const struct store_home *creator; /* NULL for the loader */
};

/* Node number `index` of an open home, with parents before children. False past the last. */
MUST_CHECK bool store_view(struct store_home *home, unsigned index, struct store_view *view);
