/*
 * The virtio network device. All that a snapshot needs of it is `virtio.state`: frames on their way
 * are the network's, which may lose them.
 */
#pragma once

#include "board/frames.h"
#include "device-model/virtio/virtio.h"
#include "lib/virtio_net_bits.h"

struct net {
    struct virtio virtio;
    unsigned card;   /* its number, for the loader */
    bool is_up;      /* from the first serve() until a reset */
    bool is_cut_off; /* the loader has died, so the inbox will never be emptied */
    const struct inbox *inbox;
    struct net_frame *outbox;
    unsigned taken;   /* frames that are in the outbox */
    unsigned sent;    /* how many of those frames have been sent */
    bool is_flooding; /* the last frame sent has yet to reach some ports */
    struct virtq_chain chain;
};

extern const struct device_type net_type;
