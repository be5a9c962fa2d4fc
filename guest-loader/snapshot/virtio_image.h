/* A virtio device in a snapshot. No vCPU of its partition runs meanwhile. */
#pragma once

#include "guest-loader/snapshot/format.h"
#include "guest-loader/virtio/virtio.h"

/*
 * Returns whether it has no transfer of its disk under way any more. It makes those that were cut
 * short again once work is posted, so until then they are the caller's.
 */
MUST_CHECK bool virtio_image_settle(struct virtio *virtio);

void virtio_image_save(struct virtio *virtio, struct snapshot_virtio *image);

/* Why a device like this one could not take the image, or NULL. The device may be in use. */
const char *virtio_image_check(const struct virtio *virtio, const struct snapshot_virtio *image);

/* After that check: into a device that has just been plugged in. */
void virtio_image_load(struct virtio *virtio, const struct snapshot_virtio *image);
