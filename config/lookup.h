/*
 * A hash table of a fixed capacity, in the caller's memory. It finds the items that were added
 * under a key. Different things may have the same key, so the caller compares what it finds.
 */
#pragma once

#include "lib/base.h"

struct lookup_slot {
    uint64_t key;
    void *item; /* NULL in a free slot */
};

struct lookup {
    struct lookup_slot *slots;
    size_t slot_count;
};

struct lookup_search {
    const struct lookup *lookup;
    uint64_t key;
    size_t slot;
};

/* How many bytes a table for so many items needs. It is a multiple of 8. */
size_t lookup_size(size_t capacity);

/* An empty table in `memory`, which has lookup_size() bytes and is aligned to 8. */
struct lookup lookup_make(void *memory, size_t capacity);

/* The table must not be full to its capacity, and `item` must not be NULL. */
void lookup_add(struct lookup *lookup, uint64_t key, void *item);

/* lookup_next() gives the key's items in the order in which they were added, and then NULL. */
struct lookup_search lookup_begin(const struct lookup *lookup, uint64_t key);
void *lookup_next(struct lookup_search *search);
