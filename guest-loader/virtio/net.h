/*
 * The virtio network device. All that a snapshot needs of it is `virtio.state`: frames on their way
 * are the network's, which may lose them.
 */
#pragma once

#include "guest-loader/net/switch.h"
#include "guest-loader/virtio/virtio.h"

struct net {
    struct virtio virtio;
    struct port *port; /* up from the first serve() until a reset */
    struct virtq_chain chain;
    struct net_frame outgoing;
    struct inbox inbox;
};

/* Makes a zeroed device ready for pci_bus_plug(). Take the port down before freeing the device. */
void net_init(struct net *net, struct port *port);
