/* The virtio entropy device. */
#pragma once

#include "guest-loader/random/generator.h"
#include "guest-loader/virtio/virtio.h"

#define ENTROPY_MAX_BYTES 512 /* for one request */

/* It has no state that a copy of the partition should share. */
struct entropy {
    struct virtio virtio;
    struct generator generator;
    struct virtq_chain chain;
    uint8_t bytes[ENTROPY_MAX_BYTES];
};

/* For a zeroed device. Returns false if the machine has no entropy to give. Main vCPU only. */
MUST_CHECK bool entropy_init(struct entropy *entropy);
