/* The virtio console whose ports carry the management protocol, or are pipes. */
#pragma once

#include "board/manage.h"
#include "device-model/virtio/virtio.h"

/* No snapshot holds it: the loader refuses to save a partition that has one. */
struct manage {
    struct virtio virtio;
    struct manage_port *ports;
    bool are_pipes;

    /* A bit for each port whose control message of this kind has yet to be sent. */
    uint32_t to_add;
    uint32_t to_name;
    uint32_t to_open;

    uint32_t sent[MANAGE_PORTS]; /* how much of the port's next chain is with the loader */
    bool has_news;               /* for the loader */
    struct virtq_chain chain;
};

extern const struct device_type manage_type;
