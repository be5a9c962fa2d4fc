/* The parts of the virtio test guest. */
#pragma once

#include "tests/guests/runtime/runtime.h"
#include "tests/guests/runtime/virtio.h"

#define QUEUE_SIZE 16

/* Finds the first device of a type, or panics. */
void find_device(struct driver *driver, enum virtio_id id);

/* Fills `size` bytes from the entropy device, and returns how many it gave. */
uint32_t draw_entropy(struct driver_queue *queue, void *data, uint32_t size);

/* Each makes checks. The first disk is writable, and has 1 MiB or more. */
void check_block(void);
void check_hostile_queues(void);
void check_interrupts(void);

/* Checks a driver that uses the pages in its balloon before it tells the device. */
void check_hasty_balloon(struct driver_queue *entropy);

/* These do not return. */
NORETURN void serve_balloon(void);
NORETURN void flood_disk(void);
NORETURN void flood_entropy(void);
