/* The layouts of the virtio network device (Virtio 1.2, section 5.1). */
#pragma once

#include "lib/ethernet.h"
#include "lib/virtio_bits.h"

#define VIRTIO_PCI_TRANSITIONAL_NET 0x1000

#define VIRTIO_NET_F_CSUM       BIT(0)
#define VIRTIO_NET_F_GUEST_CSUM BIT(1)
#define VIRTIO_NET_F_MTU        BIT(3)
#define VIRTIO_NET_F_MAC        BIT(5)
#define VIRTIO_NET_F_GUEST_TSO4 BIT(7)
#define VIRTIO_NET_F_GUEST_TSO6 BIT(8)
#define VIRTIO_NET_F_HOST_TSO4  BIT(11)
#define VIRTIO_NET_F_HOST_TSO6  BIT(12)
#define VIRTIO_NET_F_MRG_RXBUF  BIT(15)
#define VIRTIO_NET_F_STATUS     BIT(16)

#define VIRTIO_NET_HDR_F_NEEDS_CSUM 1U

#define VIRTIO_NET_HDR_GSO_NONE  0
#define VIRTIO_NET_HDR_GSO_TCPV4 1
#define VIRTIO_NET_HDR_GSO_TCPV6 4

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
