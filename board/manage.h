/*
 * The ports of a partition with `privileges = manage` or `pipes`, as its device model and the
 * loader share them. Each side copes with any values that the other writes here.
 */
#pragma once

#include "lib/atomic.h"
#include "lib/base.h"

#define MANAGE_PORTS     8U
#define MANAGE_RING_SIZE 32768U

/* The device's `number` if its ports are pipes, which have other names. */
#define MANAGE_AS_PIPES 1

/* Both counts run freely, and are atomic. */
struct manage_ring {
    uint32_t added;
    uint32_t taken;
    uint8_t bytes[MANAGE_RING_SIZE];
};

/* After a change, the model makes BOARD_CALL_PORT_NEWS, and the loader posts work. */
struct manage_port {
    uint32_t connection; /* from the model: counts openings and closings, so it is odd while open */
    struct manage_ring to_loader;
    struct manage_ring to_guest;
};

/* Bytes that lie in a row within a ring. */
struct manage_span {
    uint8_t *bytes;
    uint32_t size;
};

static inline struct manage_span manage_span_at(struct manage_ring *ring, uint32_t position,
                                                uint32_t size)
{
    uint32_t offset = position % MANAGE_RING_SIZE;

    return (struct manage_span){ring->bytes + offset,
                                (uint32_t)min_u64(size, MANAGE_RING_SIZE - offset)};
}

/* The next bytes to read. The reader then raises `taken`. */
static inline struct manage_span manage_filled(struct manage_ring *ring)
{
    uint32_t taken = atomic_get(&ring->taken);

    return manage_span_at(ring, taken, atomic_get(&ring->added) - taken);
}

/* The next room to write to. The writer then raises `added`. */
static inline struct manage_span manage_room(struct manage_ring *ring)
{
    uint32_t added = atomic_get(&ring->added);

    return manage_span_at(ring, added, MANAGE_RING_SIZE - (added - atomic_get(&ring->taken)));
}
