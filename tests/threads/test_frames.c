/* No frame is lost, repeated or reordered on its way through two queues, a switch and an inbox. */
#include <string.h>

#include "hypervisor/partition/partition.h"
#include "tests/threads/card.h"
#include "tests/threads/partitions.h"

#define ROUNDS (100 * test_length)

/* So few that no inbox is ever full, and enough to use up the receiver's buffers. */
#define MOST_PER_ROUND 6

#define BUFFERS_AT(queue) ((VIRTIO_NET_QUEUES + (queue)) * PAGE_SIZE)

struct packet {
    struct virtio_net_hdr virtio;
    struct ethernet_header ethernet;
    uint32_t sender;
    uint32_t serial;
};

/* Descriptor n always has buffer n. The device uses the chains in order. */
struct driver_ring {
    uint16_t number;
    struct card_queue *queue;
    struct packet *buffers;
    uint16_t offered;
    uint16_t taken;
};

struct driver {
    struct driver_ring receiving;
    struct driver_ring sending;
    uint32_t received[1 + CARD_COUNT]; /* by sender */
};

static void fence(void)
{
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
}

static struct driver_ring ring_open(uint16_t number)
{
    struct driver_ring ring = {.number = number,
                               .queue = guest_ram(CARD_QUEUE_AT(number)),
                               .buffers = guest_ram(BUFFERS_AT(number))};

    for (unsigned i = 0; i < CARD_QUEUE_SIZE; i++)
        ring.queue->descriptors[i] = (struct virtq_desc){
            .addr = BUFFERS_AT(number) + i * sizeof(struct packet),
            .len = sizeof(struct packet),
            .flags = number == VIRTIO_NET_RECEIVEQ ? VIRTQ_DESC_F_WRITE : 0,
        };
    return ring;
}

/* Rings only if the device has asked for that. */
static void ring_offer(struct driver_ring *ring)
{
    uint16_t before = ring->offered++;

    ring->queue->available.ring[before % CARD_QUEUE_SIZE] = before % CARD_QUEUE_SIZE;
    atomic_set(&ring->queue->available.idx, ring->offered);
    fence();
    if (virtq_passed_event(atomic_get(&ring->queue->used.avail_event), before, ring->offered))
        guest_write_port(ring->number);
}

/* Waits for the next used buffer, asking for an interrupt. */
static const struct packet *ring_take(struct driver_ring *ring)
{
    unsigned slot = ring->taken % CARD_QUEUE_SIZE;

    atomic_set(&ring->queue->available.used_event, ring->taken);
    fence();
    while (atomic_get(&ring->queue->used.idx) == ring->taken)
        guest_await(CARD_VECTOR);
    REQUIRE(ring->queue->used.ring[slot].id == slot);
    ring->taken++;
    return &ring->buffers[slot];
}

static void send(struct driver_ring *ring, uint32_t receiver, uint32_t serial)
{
    struct packet *packet = &ring->buffers[ring->offered % CARD_QUEUE_SIZE];
    uint64_t destination = card_address(receiver);
    uint64_t source = card_address(guest_partition_id());

    if ((uint16_t)(ring->offered - ring->taken) == CARD_QUEUE_SIZE)
        ring_take(ring);
    *packet = (struct packet){.sender = guest_partition_id(), .serial = serial};
    memcpy(packet->ethernet.destination, &destination, ETHERNET_ADDRESS_SIZE);
    memcpy(packet->ethernet.source, &source, ETHERNET_ADDRESS_SIZE);
    ring_offer(ring);
}

static void receive(struct driver *driver)
{
    const struct packet *packet = ring_take(&driver->receiving);

    REQUIRE(packet->sender <= CARD_COUNT && packet->serial == driver->received[packet->sender]++);
    ring_offer(&driver->receiving);
}

/* In each round, every guest sends some frames to every other, and waits for theirs. */
static void exchange(struct driver *driver, uint32_t first, uint32_t end)
{
    for (uint32_t peer = 1; peer <= CARD_COUNT; peer++) {
        for (uint32_t serial = first; peer != guest_partition_id() && serial < end; serial++)
            send(&driver->sending, peer, serial);
    }
    for (uint32_t peer = 1; peer <= CARD_COUNT; peer++) {
        while (peer != guest_partition_id() && driver->received[peer] < end)
            receive(driver);
    }
}

static void drive(void)
{
    struct driver driver;
    uint32_t sent = 0;

    if (guest_self()->index != CARD_DRIVER_VCPU) {
        partitions_boot();
        return;
    }
    driver = (struct driver){.receiving = ring_open(VIRTIO_NET_RECEIVEQ),
                             .sending = ring_open(VIRTIO_NET_TRANSMITQ)};
    for (unsigned i = 0; i < CARD_QUEUE_SIZE; i++)
        ring_offer(&driver.receiving);
    partitions_boot();
    guest_await(TICK_VECTOR);
    for (unsigned round = 0; round < ROUNDS; round++) {
        uint32_t end = sent + 1 + round % MOST_PER_ROUND;

        exchange(&driver, sent, end);
        sent = end;
    }
    partitions_report();
}

void test_frames(void)
{
    static const struct program networker = {drive, card_model, card_service};

    for (unsigned i = 0; i < CARD_COUNT; i++)
        card_plug(partitions_create(&networker, 1 + CARD_DRIVER_VCPU, ALL_CPUS));
    for (uint64_t id = 1; id <= CARD_COUNT; id++)
        partitions_start(id);
    for (uint64_t id = 1; id <= CARD_COUNT; id++)
        partitions_tick(id);
    partitions_await_reports(CARD_COUNT);
}
