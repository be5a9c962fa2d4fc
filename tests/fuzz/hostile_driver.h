/* A virtio driver that does whatever the fuzzer says, for the targets of each device. */
#pragma once

#include "device-model/virtio/virtio.h"
#include "tests/unit/virtio/fake_guest.h"

struct hostile_driver {
    struct driver driver;
    struct driver_queue *queues; /* one for each of the device's */
    uint8_t *data;               /* HOSTILE_DATA bytes of RAM */
};

#define HOSTILE_DATA (256 * KIB)

/* Starts to drive a device of the fake guest, beside a second that must not be affected. */
void hostile_begin(struct hostile_driver *hostile, struct virtio *virtio);

/* Restarts the device as it should be done, with queues of `size` or of the most that it has. */
void hostile_restart(struct hostile_driver *hostile, unsigned size);

/* Offers a chain, which may overwrite another, and may ring. */
void hostile_submit(struct hostile_driver *hostile, unsigned queue,
                    const struct driver_buffer *buffers, unsigned count);

/* One step that makes sense for any device: an access, a chain, a change to a queue, work. */
void hostile_step(struct hostile_driver *hostile);

/* Puts the function back into order and restarts the device, which must then work. */
void hostile_end(struct hostile_driver *hostile);
