/* A small driver for the virtio network device. Like virtio.h, it also runs on the host. */
#pragma once

#include "lib/virtio_net_bits.h"
#include "tests/guests/runtime/virtio.h"

#define CARD_BUFFERS 32 /* for receiving */

/* What a queue carries. It must be in RAM. */
struct packet {
    struct virtio_net_hdr virtio;
    struct ethernet_header ethernet;
    uint8_t payload[ETHERNET_VLAN_SIZE + ETHERNET_MTU];
};

struct card {
    struct driver driver;
    uint64_t features; /* further ones that card_open() accepts */
    struct driver_queue *receiving;
    struct driver_queue *sending;
    struct packet *buffers;
    uint8_t address[ETHERNET_ADDRESS_SIZE];
};

/* Starts the card that comes after `skip` others, or starts it anew. Zero the struct at first. */
bool card_open(struct card *card, unsigned skip);

/* Gives a packet its addresses. */
void card_address(struct packet *packet, const uint8_t *destination, const uint8_t *source);

/* Queues `size` bytes of frame, without ringing. */
void card_offer(struct card *card, const struct packet *packet, uint32_t size);

/* Sends them, and waits until the device is done with the packet. */
void card_send(struct card *card, const struct packet *packet, uint32_t size);

/* The next packet and the size of its frame, or NULL. Its buffer is ours until card_refill(). */
struct packet *card_receive(struct card *card, uint32_t *size);

/* Gives the device back all buffers. */
void card_refill(struct card *card);
