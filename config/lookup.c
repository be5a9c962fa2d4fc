/* A hash table with linear probing. It is at most half full, so every search ends. */
#include "config/lookup.h"

#include "lib/string.h"

/* 2^64 divided by the golden ratio, which spreads keys that are close together. */
#define SPREAD 0x9e3779b97f4a7c15ULL

static size_t slots_for(size_t capacity)
{
    return 2 * capacity + 1;
}

size_t lookup_size(size_t capacity)
{
    return slots_for(capacity) * sizeof(struct lookup_slot);
}

struct lookup lookup_make(void *memory, size_t capacity)
{
    return (struct lookup){memset(memory, 0, lookup_size(capacity)), slots_for(capacity)};
}

struct lookup_search lookup_begin(const struct lookup *lookup, uint64_t key)
{
    uint64_t spread = (key ^ key >> 32) * SPREAD;

    return (struct lookup_search){lookup, key, (spread >> 32) % lookup->slot_count};
}

void *lookup_next(struct lookup_search *search)
{
    const struct lookup *lookup = search->lookup;

    while (lookup->slots[search->slot].item) {
        const struct lookup_slot *slot = &lookup->slots[search->slot];

        search->slot = (search->slot + 1) % lookup->slot_count;
        if (slot->key == search->key)
            return slot->item;
    }
    return NULL;
}

void lookup_add(struct lookup *lookup, uint64_t key, void *item)
{
    struct lookup_search search = lookup_begin(lookup, key);

    while (lookup_next(&search))
        continue;
    lookup->slots[search.slot] = (struct lookup_slot){key, item};
}
