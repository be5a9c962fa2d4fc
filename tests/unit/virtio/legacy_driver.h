/* A driver for virtio's legacy interface. Its numbers are its own, so that it checks the device's.
 */
#pragma once

#include "lib/string.h"
#include "tests/unit/virtio/fake_guest.h"

#define LEGACY_QUEUE_SIZE 256

enum legacy_register {
    LEGACY_OFFERED = 0,
    LEGACY_ACCEPTED = 4,
    LEGACY_PAGE = 8,
    LEGACY_SIZE = 12,
    LEGACY_SELECT = 14,
    LEGACY_DOORBELL = 16,
    LEGACY_STATUS = 18,
    LEGACY_ISR = 19,
    LEGACY_CONFIG = 20,
};

/* It must be in the guest's RAM, and not on its first page. */
struct legacy_ring {
    struct virtq_desc descriptors[LEGACY_QUEUE_SIZE];
    struct {
        uint16_t flags;
        uint16_t idx;
        uint16_t ring[LEGACY_QUEUE_SIZE + 1];
    } available;
    struct {
        uint16_t flags;
        uint16_t idx;
        struct virtq_used_elem ring[LEGACY_QUEUE_SIZE + 1];
    } used ALIGNED(PAGE_SIZE);
};

static inline struct legacy_ring *legacy_allocate(void)
{
    return (void *)((uint8_t *)memory_allocate(PAGE_SIZE + sizeof(struct legacy_ring)) + PAGE_SIZE);
}

static inline void legacy_add_queue(struct io_place ports, unsigned number,
                                    struct legacy_ring *ring)
{
    memset(ring, 0, sizeof(*ring));
    io_write(ports, LEGACY_SELECT, 2, number);
    io_write(ports, LEGACY_PAGE, 4, (uint32_t)(io_address_of(ring) / PAGE_SIZE));
}

/* Offers a chain in the first descriptors, without ringing. */
static inline void legacy_offer(struct legacy_ring *ring, const struct driver_buffer *buffers,
                                unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        ring->descriptors[i] = (struct virtq_desc){
            .addr = io_address_of(buffers[i].data),
            .len = buffers[i].size,
            .flags = (buffers[i].writable ? VIRTQ_DESC_F_WRITE : 0) |
                     (i + 1 < count ? VIRTQ_DESC_F_NEXT : 0),
            .next = (uint16_t)(i + 1),
        };
    ring->available.ring[ring->available.idx++ % LEGACY_QUEUE_SIZE] = 0;
}

/* A request for one sector. It must be in the guest's RAM. */
struct legacy_request {
    struct virtio_blk_req header;
    uint8_t data[VIRTIO_BLK_SECTOR];
    uint8_t status;
};

static inline void legacy_offer_request(struct legacy_ring *ring, struct legacy_request *request,
                                        uint32_t type, uint64_t sector)
{
    const struct driver_buffer buffers[] = {
        {&request->header, sizeof(request->header), false},
        {request->data, sizeof(request->data), type != VIRTIO_BLK_T_OUT},
        {&request->status, sizeof(request->status), true},
    };

    request->header = (struct virtio_blk_req){.type = type, .sector = sector};
    request->status = UINT8_MAX;
    legacy_offer(ring, buffers, ARRAY_SIZE(buffers));
}
