/* A small driver for the virtio network device. Descriptor n always has receive buffer n. */
#include "tests/guests/runtime/card.h"

#include "lib/string.h"
#include "tests/guests/runtime/memory.h"

bool card_open(struct card *card, unsigned skip)
{
    struct driver *driver = &card->driver;

    if (!driver_find(driver, VIRTIO_ID_NET, skip) ||
        !driver_negotiate(driver, VIRTIO_NET_F_MAC | VIRTIO_F_EVENT_IDX | card->features))
        return false;
    if (!card->buffers) {
        card->receiving = memory_allocate(sizeof(*card->receiving));
        card->sending = memory_allocate(sizeof(*card->sending));
        card->buffers = memory_allocate(CARD_BUFFERS * sizeof(*card->buffers));
    }
    for (unsigned i = 0; i < ETHERNET_ADDRESS_SIZE; i++)
        card->address[i] = (uint8_t)io_read(driver->config, i, 1);
    driver_add_queue(driver, card->receiving, VIRTIO_NET_RECEIVEQ, CARD_BUFFERS);
    driver_add_queue(driver, card->sending, VIRTIO_NET_TRANSMITQ, DRIVER_MAX_QUEUE);
    driver_start(driver);
    card_refill(card);
    return true;
}

void card_address(struct packet *packet, const uint8_t *destination, const uint8_t *source)
{
    memcpy(packet->ethernet.destination, destination, ETHERNET_ADDRESS_SIZE);
    memcpy(packet->ethernet.source, source, ETHERNET_ADDRESS_SIZE);
}

void card_offer(struct card *card, const struct packet *packet, uint32_t size)
{
    struct driver_buffer buffer = {packet, (uint32_t)sizeof(packet->virtio) + size, false};

    driver_offer(card->sending, driver_chain(card->sending, &buffer, 1));
}

void card_send(struct card *card, const struct packet *packet, uint32_t size)
{
    card_offer(card, packet, size);
    driver_ring(card->sending);
    driver_wait(card->sending);
}

struct packet *card_receive(struct card *card, uint32_t *size)
{
    struct virtq_used_elem used;

    if (!driver_take(card->receiving, &used))
        return NULL;
    *size = used.len - (uint32_t)sizeof(struct virtio_net_hdr);
    return &card->buffers[used.id];
}

void card_refill(struct card *card)
{
    struct driver_queue *queue = card->receiving;

    while (queue->free_count > 0) {
        struct driver_buffer buffer = {&card->buffers[queue->next_free], sizeof(struct packet),
                                       true};

        driver_offer(queue, driver_chain(queue, &buffer, 1));
    }
    driver_ring(queue);
}
