/* The virtio entropy device. */
#pragma once

#include "device-model/virtio/virtio.h"

#define ENTROPY_MAX_BYTES 512 /* for one request */

/* Snapshots save nothing of this, since copies of a partition must not share a generator. */
struct entropy {
    struct virtio virtio;
    struct generator generator;
    bool has_rdrand;
    struct virtq_chain chain;
    uint8_t bytes[ENTROPY_MAX_BYTES];
};

extern const struct device_type entropy_type;
