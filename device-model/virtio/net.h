/* The virtio network device. All that a snapshot needs of it is `virtio.state`. */
#pragma once

#include "device-model/runtime/cable.h"
#include "device-model/virtio/virtio.h"
#include "lib/virtio_net_bits.h"

struct net {
    struct virtio virtio;
    struct cable cable;         /* it is up from the first serve() until a reset */
    uint32_t header_size;       /* of what comes before each frame in a chain */
    uint64_t sent_interrupt_at; /* when the driver is reminded of its sent frames, or NEVER */
    struct virtq_chain chain;
    struct virtq_chain merged; /* takes what does not fit into `chain` */
};

extern const struct device_type net_type;
