/*
 * The device's side of a split queue, in memory that a hostile driver can change at any moment.
 *
 * A chain is read once, into a private copy. Whatever is wrong with it or its buffers breaks the
 * device, and after that each of these functions does nothing, or returns false. A type of device
 * may offer VIRTIO_F_INDIRECT_DESC; its chains look no different.
 */
#pragma once

#include "lib/virtio_bits.h"

#define VIRTQ_MAX_SIZE   256
#define VIRTQ_READ_AHEAD 8 /* entries of the available ring */

struct virtio;

/* Plain data. */
struct virtq {
    uint64_t descriptors;
    uint64_t available;
    uint64_t used;
    uint16_t size;
    uint16_t vector;
    bool enabled;
    bool idle; /* the queue was seen empty, so the driver will ring when it adds a chain */
    bool owes_interrupt;
    uint16_t next_available;
    uint16_t next_used;
    uint16_t published; /* the used index that the driver has been shown */
    uint16_t heads[VIRTQ_READ_AHEAD];
    uint8_t next_head;
    uint8_t head_count;
};

struct virtq_buffer {
    uint64_t address;
    uint32_t size;
};

/* Plain data, and too large for the stack. */
struct virtq_chain {
    uint16_t head;
    uint16_t readable_count; /* the buffers that the device reads come first */
    uint16_t count;
    uint32_t readable; /* bytes */
    uint32_t writable;
    struct virtq_buffer buffers[VIRTQ_MAX_SIZE];
};

/* A split queue's size is a power of two. */
static inline bool virtq_size_is_valid(uint16_t size, uint16_t largest)
{
    return size <= largest && is_power_of_two(size);
}

/*
 * Takes the next chain. Once this has returned false, the queue is idle and the driver rings for
 * the next chain. Before that the driver need not ring, so the device must come back by itself.
 */
MUST_CHECK bool virtq_pop(struct virtio *virtio, unsigned queue, struct virtq_chain *chain);

/* Gives back the last `count` chains that were taken, unused. */
void virtq_unpop(struct virtio *virtio, unsigned queue, unsigned count);

/* Copies from the chain's readable bytes. A range beyond them breaks the device. */
MUST_CHECK bool virtq_read(struct virtio *virtio, const struct virtq_chain *chain, uint32_t offset,
                           void *data, uint32_t size);

/* Copies to the chain's writable bytes. A range beyond them breaks the device. */
void virtq_write(struct virtio *virtio, const struct virtq_chain *chain, uint32_t offset,
                 const void *data, uint32_t size);

/* Puts a chain into the used ring, with how many bytes were written to it. */
void virtq_push(struct virtio *virtio, unsigned queue, uint16_t head, uint32_t written);

/*
 * Gives back the last `count` chains, which were taken and pushed but not published. If the queue
 * had run out after them, it stays idle: they are taken again when the driver has added more.
 */
void virtq_rewind(struct virtio *virtio, unsigned queue, unsigned count);

/* With EVENT_IDX: sends an interrupt if the driver waits for one for a chain that it was shown. */
void virtq_remind(struct virtio *virtio, unsigned queue);

/* Shows the driver all that was pushed to the queue. The interrupt is sent after serve(). */
void virtq_publish(struct virtio *virtio, unsigned queue);
