/* The virtio memory balloon, through which a guest gives pages back to the machine. */
#pragma once

#include "device-model/virtio/virtio.h"
#include "lib/virtio_balloon_bits.h"

/* Plain data. */
struct balloon_state {
    uint64_t retry_at; /* when to ask again for a page that the machine lacked, or 0 */
    bool unsettled;    /* CPUs may still see the pages that the last step took */
    bool has_chain;
    enum virtio_balloon_queue queue; /* the queue that `chain` came from */
    uint32_t done;                   /* how many of the chain's page numbers have been handled */
    uint64_t first_page;             /* every page in the balloon is at or above this one */
    uint64_t end_page;               /* and below this one */
    struct virtq_chain chain;
};

struct balloon {
    struct virtio virtio;
    struct balloon_state state;
};

extern const struct device_type balloon_type;
