/* The real virtio network device, switch and inboxes, with only a doorbell for a transport. */
#pragma once

#include "lib/virtio_bits.h"
#include "lib/virtio_net_bits.h"
#include "tests/threads/guest.h"

#define CARD_COUNT  3 /* one for each partition, from id 1 */
#define CARD_VECTOR 0x50

/* Frames arrive as work for vCPU 0, so a driver on this one runs at the same time as the device. */
#define CARD_DRIVER_VCPU 1

/* Each queue has a page, and the port of its doorbell has its number. */
#define CARD_QUEUE_SIZE      8
#define CARD_QUEUE_AT(queue) ((queue)*PAGE_SIZE)

struct card_queue {
    struct virtq_desc descriptors[CARD_QUEUE_SIZE];
    struct {
        uint16_t flags;
        uint16_t idx;
        uint16_t ring[CARD_QUEUE_SIZE];
        uint16_t used_event;
    } available;
    struct {
        uint16_t flags;
        uint16_t idx;
        struct virtq_used_elem ring[CARD_QUEUE_SIZE];
        uint16_t avail_event;
    } used;
};

static inline uint64_t card_address(uint64_t id)
{
    return id << 8;
}

/* Before the partition starts. The first doorbell brings the card up. */
void card_plug(uint64_t id);

/* For a struct program. */
bool card_model(struct ephor_request *request);
int64_t card_service(const struct ephor_service_request *request);
