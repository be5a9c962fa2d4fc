/* The layouts of the virtio network device (Virtio 1.2, section 5.1), and of Ethernet. */
#pragma once

#include "lib/base.h"

#define ETHERNET_ADDRESS_SIZE 6
#define ETHERNET_MTU          1500
#define ETHERNET_VLAN_SIZE    4
#define ETHERNET_MAX_FRAME    (sizeof(struct ethernet_header) + ETHERNET_VLAN_SIZE + ETHERNET_MTU)

struct ethernet_header {
    uint8_t destination[ETHERNET_ADDRESS_SIZE];
    uint8_t source[ETHERNET_ADDRESS_SIZE];
    uint8_t type[2];
};

#define VIRTIO_NET_F_MTU    BIT(3)
#define VIRTIO_NET_F_MAC    BIT(5)
#define VIRTIO_NET_F_STATUS BIT(16)

#define VIRTIO_NET_S_LINK_UP 1U

enum virtio_net_queue {
    VIRTIO_NET_RECEIVEQ,
    VIRTIO_NET_TRANSMITQ,
    VIRTIO_NET_QUEUES,
};

struct virtio_net_config {
    uint8_t mac[ETHERNET_ADDRESS_SIZE];
    uint16_t status;
    uint16_t max_virtqueue_pairs;
    uint16_t mtu;
};

/* The header that comes before each frame. */
struct virtio_net_hdr {
    uint8_t flags;
    uint8_t gso_type;
    uint16_t hdr_len;
    uint16_t gso_size;
    uint16_t csum_start;
    uint16_t csum_offset;
    uint16_t num_buffers;
};
