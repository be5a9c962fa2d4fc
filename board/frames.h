/* Ethernet frames on their way between a device model and the loader's switches. */
#pragma once

#include "ephor/control.h"
#include "lib/ethernet.h"
#include "lib/virtio_bits.h"

#define INBOX_FRAMES  128
#define OUTBOX_FRAMES 16

struct net_frame {
    uint32_t size;
    /* The sending partition's id; the loader sets this and `header`. */
    uint32_t sender;
    /* Stored with the frame, so that the receiver copies both at once. */
    struct virtio_net_hdr header;
    uint8_t bytes[ETHERNET_MAX_FRAME];
};

/* The frames that wait for one card, oldest first. Empty when zeroed. Only the loader writes. */
struct inbox {
    unsigned first;
    unsigned count;                     /* atomic, since the model reads it without a lock */
    uint8_t held[EPHOR_MAX_PARTITIONS]; /* how many of the frames came from each sender */
    struct net_frame frames[INBOX_FRAMES];
};

/* A frame stays in its place until it is removed, whatever is added meanwhile. */
static inline const struct net_frame *inbox_at(const struct inbox *inbox, unsigned index)
{
    return &inbox->frames[(inbox->first + index) % INBOX_FRAMES];
}
