/* The virtio block device. */
#pragma once

#include "device-model/runtime/disk.h"
#include "device-model/runtime/module.h"
#include "device-model/virtio/virtio.h"

/* Each request under way has the disk's transfer of the same index. */
struct block_request {
    uint64_t offset; /* of the request's data on the disk */
    uint32_t size;
    uint32_t done;  /* bytes of `size` that have been moved */
    uint32_t piece; /* bytes that the current transfer moves */
    enum disk_operation operation;
    const uint8_t *source; /* of a read's piece, once it is done; NULL if the piece is direct */
    bool may_be_direct;
    struct virtq_chain chain;
};

/* Plain data. */
struct block_state {
    uint32_t active;  /* a bit for each request */
    uint32_t waiting; /* a bit for each transfer that has not been seen to end */
    struct block_request requests[DISK_TRANSFERS];
};

struct block {
    struct virtio virtio;
    struct remote_disk disk;
    struct module module;
    char serial[VIRTIO_BLK_ID_SIZE];
    struct block_state state;
};

extern const struct device_type block_type;
