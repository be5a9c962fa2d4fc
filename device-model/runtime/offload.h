/*
 * What a network card writes into the IP, TCP and UDP headers of a frame that is not large. Any
 * offsets will do: a field that is not wholly within the frame is left alone.
 */
#pragma once

#include "board/frames.h"

/* How a packet is cut into segments. */
struct offload_layout {
    uint32_t ip; /* these three are offsets in the frame */
    uint32_t transport;
    uint32_t checksum;
    uint32_t mss; /* bytes of payload in each segment but the last */
    bool is_ipv4;
    bool is_tcp; /* or else UDP */
};

/* All `size` bytes, also of a large frame. */
static inline uint8_t *frame_bytes(const struct net_frame *frame)
{
    return (uint8_t *)frame + offsetof(struct net_frame, bytes);
}

/* Fields are big-endian, and have 1 to 4 bytes. Reading works on a large frame too. */
uint32_t offload_get(const struct net_frame *frame, unsigned offset, unsigned size);
void offload_set(struct net_frame *frame, unsigned offset, unsigned size, uint32_t value);

/* Adds to a field of 2 bytes, in ones' complement. */
void offload_add(struct net_frame *frame, unsigned offset, uint32_t value);

/*
 * Stores the checksum of the bytes from `start` up to `end`, or up to the frame's end. They include
 * the `field`, where the driver has put the sum of the pseudo-header, or 0.
 */
void offload_checksum(struct net_frame *frame, unsigned start, unsigned end, unsigned field);

/*
 * Turns the headers of a packet into those of its segment `index`, less the checksums. The sum of
 * the pseudo-header must lack the length, which differs between segments.
 */
void offload_adapt(struct net_frame *frame, const struct offload_layout *layout, uint32_t index,
                   bool is_last);
