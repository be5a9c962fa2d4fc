/* The layouts of the virtio memory balloon (Virtio 1.2, section 5.5). It counts pages of 4 KiB. */
#pragma once

#include "lib/base.h"

#define VIRTIO_BALLOON_F_MUST_TELL_HOST BIT(0)

enum virtio_balloon_queue {
    VIRTIO_BALLOON_INFLATEQ,
    VIRTIO_BALLOON_DEFLATEQ,
    VIRTIO_BALLOON_QUEUES,
};

struct virtio_balloon_config {
    uint32_t num_pages;
    uint32_t actual;
};
