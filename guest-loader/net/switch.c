/* An Ethernet switch: who may send what, and who gets it. */
#include "guest-loader/net/switch.h"

#include "guest-loader/net/address.h"
#include "guest-loader/runtime/hypercall.h"
#include "lib/atomic.h"
#include "lib/bounds.h"

#define RECEIVING_VCPU 0

/* IEEE 802.1D reserves 01:80:c2:00:00:00 to 0f for one link. The first is the spanning tree's. */
#define SPANNING_TREE  0x000000c28001ULL
#define RESERVED_RANGE 0x0f0000000000ULL

#define TYPE_MAC_CONTROL 0x8808 /* such as a request to pause */

static struct port **owners_of(struct net_switch *network, uint64_t address)
{
    return &network->owners[address_hash(address, SWITCH_OWNER_BITS)];
}

static struct port *find_owner(struct net_switch *network, uint64_t address)
{
    struct port *port = *owners_of(network, address);

    while (port && port->address != address)
        port = port->same_hash;
    return port;
}

void switch_set_owner(struct port *port, bool owns)
{
    struct port **link = owners_of(port->network, port->address);

    while (*link && *link != port)
        link = &(*link)->same_hash;
    if (*link && !owns) {
        *link = port->same_hash;
    } else if (!*link && owns) {
        port->same_hash = NULL;
        *link = port;
    }
}

void switch_plug(struct net_switch *network, struct port *port)
{
    port->network = network;
    port->next = network->ports;
    network->ports = port;
    switch_set_owner(port, true);
}

void switch_plug_uplink(struct net_switch *network, struct port *port, struct stations *outside)
{
    port->bridge = true;
    port->outside = outside;
    port->network = network;
    port->next = network->ports;
    network->ports = port;
    network->uplink = port;
}

static struct stations *stations_of(struct port *port)
{
    return port->outside ? port->outside : &port->network->stations;
}

void switch_unplug(struct port *port)
{
    struct port **link = &port->network->ports;

    switch_port_down(port);
    switch_set_owner(port, false);
    while (*link != port)
        link = &(*link)->next;
    *link = port->next;

    for (struct port *other = port->network->ports; other; other = other->next) {
        if (other->flood_from == port)
            other->flood_from = port->next;
    }
}

void switch_port_up(struct port *port, struct inbox *inbox, uint32_t id)
{
    spin_lock(&port->receiving);
    atomic_set(&port->inbox, inbox);
    port->id = id;
    spin_unlock(&port->receiving);
}

void switch_port_down(struct port *port)
{
    if (!port->inbox)
        return;
    spin_lock(&port->receiving);
    port->counters.dropped[PORT_DOWN] += port->inbox->count;
    inbox_remove(port->inbox, port->inbox->count);
    atomic_set(&port->inbox, NULL);
    spin_unlock(&port->receiving);
    port->flood_from = NULL;
    if (!port->bridge)
        return;
    spin_lock(&port->network->lock);
    stations_forget(stations_of(port), port);
    spin_unlock(&port->network->lock);
}

static void count(struct port_traffic *traffic, const struct net_frame *frame)
{
    traffic->frames++;
    traffic->bytes += frame->size;
}

static const struct ethernet_header *header_of(const struct net_frame *frame)
{
    return (const struct ethernet_header *)frame->bytes;
}

/*
 * Whether the real switch would take the frame as an order about its port, which could pause or
 * close that for all guests. A bridge may speak the spanning tree, to find loops.
 */
static bool controls_link(const struct port *sender, const struct net_frame *frame)
{
    const struct ethernet_header *header = header_of(frame);
    uint64_t destination = address_of(header->destination);

    if ((header->type[0] << 8 | header->type[1]) == TYPE_MAC_CONTROL)
        return true;
    if (destination == SPANNING_TREE)
        return !sender->bridge;
    return (destination & ~RESERVED_RANGE) == SPANNING_TREE;
}

static void put(const struct port *sender, struct port *port, const struct net_frame *frame)
{
    if (port->outside && controls_link(sender, frame)) {
        port->counters.dropped[PORT_LINK_CONTROL]++;
        return;
    }
    if (!port->inbox || !inbox_add(port->inbox, frame)) {
        port->counters.dropped[port->inbox ? PORT_FULL : PORT_DOWN]++;
        return;
    }
    count(&port->counters.received, frame);
    if (port->inbox->count == 1)
        hypercall_post_work(port->id, RECEIVING_VCPU);
}

/* False if the frame is large, and the port takes none such. */
static bool deliver(const struct port *sender, struct port *port, const struct net_frame *frame)
{
    bool fits;

    spin_lock(&port->receiving);
    fits = !frame_is_large(frame) || port->takes_large;
    if (fits)
        put(sender, port, frame);
    spin_unlock(&port->receiving);
    return fits;
}

void switch_flood(struct port *port, const struct net_frame *frame)
{
    bool for_all = header_of(frame)->destination[0] & ADDRESS_GROUP;

    for (unsigned i = 0; i < SWITCH_FLOOD_PORTS && port->flood_from; i++) {
        struct port *receiver = port->flood_from;

        port->flood_from = receiver->next;
        if (receiver != port && atomic_get(&receiver->inbox) && (for_all || receiver->bridge))
            deliver(port, receiver, frame);
    }
}

/* Whether the port may send from the frame's source. A bridging port's new address is learnt. */
static bool admit_source(struct port *port, const struct net_frame *frame, uint64_t now)
{
    struct net_switch *network = port->network;
    uint64_t source = address_of(header_of(frame)->source);
    bool is_free;

    if (source == port->address && !port->outside)
        return true;
    if (!port->bridge || !source || source & ADDRESS_GROUP || find_owner(network, source))
        return false;
    spin_lock(&network->lock);
    is_free = !port->outside || !stations_find(&network->stations, source, now);
    if (is_free)
        stations_learn(stations_of(port), source, port, now, network->lifetime);
    spin_unlock(&network->lock);
    return is_free;
}

/* NULL for a frame that is to be flooded. A group address is never owned or learnt. */
static struct port *find_receiver(struct net_switch *network, const struct net_frame *frame,
                                  uint64_t now)
{
    uint64_t destination = address_of(header_of(frame)->destination);
    struct port *receiver = find_owner(network, destination);

    if (receiver)
        return receiver;
    spin_lock(&network->lock);
    receiver = stations_find(&network->stations, destination, now);
    if (!receiver && network->uplink)
        receiver = stations_find(network->uplink->outside, destination, now);
    spin_unlock(&network->lock);
    return receiver;
}

static void forward(struct port *port, const struct net_frame *frame, uint64_t now)
{
    struct port *receiver = find_receiver(port->network, frame, now);

    if (!receiver) {
        port->flood_from = port->network->ports;
        switch_flood(port, frame);
    } else if (receiver != port) {
        deliver(port, receiver, frame);
    }
}

void switch_send(struct port *port, struct net_frame *frame, uint64_t now)
{
    if (frame->size < sizeof(struct ethernet_header) || frame_is_large(frame)) {
        port->counters.dropped[PORT_BAD_SIZE]++;
    } else if (!admit_source(port, frame, now)) {
        port->counters.dropped[PORT_BAD_SOURCE]++;
    } else {
        bounds_fence();
        frame->sender = port->id;
        count(&port->counters.sent, frame);
        forward(port, frame, now);
    }
}

bool switch_send_large(struct port *port, struct net_frame *frame, uint64_t now)
{
    struct port *receiver;

    if (!frame_is_large(frame) || frame->size > LARGE_FRAME_MAX || !admit_source(port, frame, now))
        return false;
    bounds_fence();
    frame->sender = port->id;
    receiver = find_receiver(port->network, frame, now);
    if (!receiver || receiver == port || !deliver(port, receiver, frame))
        return false;
    count(&port->counters.sent, frame);
    return true;
}
