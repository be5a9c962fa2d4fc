/* A queue of bytes. */
#include "lib/ring.h"

size_t ring_put(struct ring *ring, const void *data, size_t size)
{
    const uint8_t *bytes = data;
    size_t count = min_u64(size, ring_free(ring));

    for (size_t i = 0; i < count; i++)
        ring->bytes[ring->written++ % RING_SIZE] = bytes[i];
    return count;
}

size_t ring_get(struct ring *ring, void *data, size_t size)
{
    uint8_t *bytes = data;
    size_t count = min_u64(size, ring_used(ring));

    for (size_t i = 0; i < count; i++)
        bytes[i] = ring->bytes[ring->read++ % RING_SIZE];
    return count;
}
