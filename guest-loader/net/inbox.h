/*
 * The frames that wait for one receiver, oldest first. Zeroed, it is empty.
 *
 * A sender may hold no more of it than is still free. So one that floods gets half, each of two a
 * third, and there is room left for the others.
 */
#pragma once

#include "ephor/control.h"
#include "lib/virtio_net_bits.h"

#define INBOX_FRAMES 128

struct net_frame {
    uint32_t size;
    uint32_t sender;              /* the id of its partition */
    struct virtio_net_hdr header; /* carried along, so that the receiver needs only one copy */
    uint8_t bytes[ETHERNET_MAX_FRAME];
};

struct inbox {
    unsigned first;
    unsigned count;                     /* the receiver may read it without the lock */
    uint8_t held[EPHOR_MAX_PARTITIONS]; /* by each sender */
    struct net_frame frames[INBOX_FRAMES];
};

/* Copies the frame in, unless its sender has its share already. */
MUST_CHECK bool inbox_add(struct inbox *inbox, const struct net_frame *frame);

/* A frame stays in its place until it is removed, whatever is added meanwhile. */
static inline const struct net_frame *inbox_at(const struct inbox *inbox, unsigned index)
{
    return &inbox->frames[(inbox->first + index) % INBOX_FRAMES];
}

/* The oldest ones; no more than there are. */
void inbox_remove(struct inbox *inbox, unsigned count);
