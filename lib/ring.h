/* A queue of bytes. It holds no pointers, and the caller does any locking. Zeroed, it is empty. */
#pragma once

#include "lib/base.h"

#define RING_SIZE 4096U

struct ring {
    uint32_t read; /* both counters only grow, and wrap */
    uint32_t written;
    uint8_t bytes[RING_SIZE];
};

static inline size_t ring_used(const struct ring *ring)
{
    return ring->written - ring->read;
}

static inline size_t ring_free(const struct ring *ring)
{
    return RING_SIZE - ring_used(ring);
}

/* Each moves as many of the `size` bytes as it can, and returns how many. */
size_t ring_put(struct ring *ring, const void *data, size_t size);
size_t ring_get(struct ring *ring, void *data, size_t size);
