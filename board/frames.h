/*
 * Ethernet frames on their way between a device model and the loader's switches.
 *
 * A frame has one place in a box. A *large frame* is a TCP packet that is yet to be cut into
 * segments, and goes on through the places that follow its own. Only cards with offloads have room
 * for one. The loader never looks at its `header`, so a receiver must not trust that.
 */
#pragma once

#include "ephor/control.h"
#include "lib/ethernet.h"
#include "lib/virtio_bits.h"

#define INBOX_FRAMES  128 /* places, unless it has grown */
#define OUTBOX_FRAMES 16  /* places; a large frame comes after them */

#define LARGE_FRAME_MAX    (sizeof(struct ethernet_header) + ETHERNET_VLAN_SIZE + 64 * KIB)
#define LARGE_FRAME_PLACES FRAME_PLACES(LARGE_FRAME_MAX)

#define FRAME_PLACES(size)                                                                         \
    ((unsigned)((offsetof(struct net_frame, bytes) - 1 + (size)) / sizeof(struct net_frame) + 1))

struct net_frame {
    uint32_t size;
    /* The sending partition's id. The loader sets this, and `header` unless the frame is large. */
    uint32_t sender;
    /* Stored with the frame, so that the receiver copies both at once. */
    struct virtio_net_hdr header;
    uint8_t bytes[ETHERNET_MAX_FRAME];
};

/*
 * The frames that wait for one card, oldest first. Empty when zeroed. Only the loader writes. One
 * that has grown has more places after `frames`, and then room for a large frame to run over the
 * end.
 */
struct inbox {
    unsigned growth;                     /* how many times the number of places has doubled */
    unsigned first;                      /* the oldest frame's place */
    unsigned used;                       /* places */
    unsigned count;                      /* frames; atomic, since the model takes no lock */
    uint16_t held[EPHOR_MAX_PARTITIONS]; /* how many places each sender's frames have */
    struct net_frame frames[INBOX_FRAMES];
};

static inline bool frame_is_large(const struct net_frame *frame)
{
    return frame->size > ETHERNET_MAX_FRAME;
}

static inline unsigned inbox_places(const struct inbox *inbox)
{
    return INBOX_FRAMES << inbox->growth;
}

/* The frame that is `places` behind the oldest. It stays there until it is removed. */
static inline struct net_frame *inbox_at(const struct inbox *inbox, unsigned places)
{
    struct net_frame *frames = (void *)((uint8_t *)inbox + offsetof(struct inbox, frames));

    return frames + ((inbox->first + places) & (inbox_places(inbox) - 1));
}

/* The sizes in bytes of the two boxes of a card. It has offloads if its inbox has grown. */
static inline size_t inbox_size(unsigned growth)
{
    size_t places = (INBOX_FRAMES << growth) + (growth ? LARGE_FRAME_PLACES : 0);

    return offsetof(struct inbox, frames) + places * sizeof(struct net_frame);
}

static inline size_t outbox_size(unsigned growth)
{
    return (OUTBOX_FRAMES + (growth ? LARGE_FRAME_PLACES : 0)) * sizeof(struct net_frame);
}
