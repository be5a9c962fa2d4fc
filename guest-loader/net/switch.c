/* An Ethernet switch: who may send what, and who gets it. */
#include "guest-loader/net/switch.h"

#include "guest-loader/net/address.h"
#include "guest-loader/runtime/hypercall.h"
#include "lib/bounds.h"

#define RECEIVING_VCPU 0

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

void switch_plug(struct net_switch *network, struct port *port)
{
    struct port **owners = owners_of(network, port->address);

    port->network = network;
    port->next = network->ports;
    network->ports = port;
    port->same_hash = *owners;
    *owners = port;
}

void switch_unplug(struct port *port)
{
    struct port **link = owners_of(port->network, port->address);

    switch_port_down(port);
    while (*link != port)
        link = &(*link)->same_hash;
    *link = port->same_hash;

    for (link = &port->network->ports; *link != port;)
        link = &(*link)->next;
    *link = port->next;

    for (struct port *other = port->network->ports; other; other = other->next) {
        if (other->flood_from == port)
            other->flood_from = port->next;
    }
}

void switch_port_up(struct port *port, struct inbox *inbox, uint32_t id)
{
    port->inbox = inbox;
    port->id = id;
}

void switch_port_down(struct port *port)
{
    if (!port->inbox)
        return;
    port->counters.dropped[PORT_DOWN] += port->inbox->count;
    inbox_remove(port->inbox, port->inbox->count);
    port->inbox = NULL;
    port->flood_from = NULL;
    if (port->bridge)
        stations_forget(&port->network->stations, port);
}

static void count(struct port_traffic *traffic, const struct net_frame *frame)
{
    traffic->frames++;
    traffic->bytes += frame->size;
}

static void deliver(struct port *port, const struct net_frame *frame)
{
    if (!port->inbox || !inbox_add(port->inbox, frame)) {
        port->counters.dropped[port->inbox ? PORT_FULL : PORT_DOWN]++;
        return;
    }
    count(&port->counters.received, frame);
    if (port->inbox->count == 1)
        hypercall_post_work(port->id, RECEIVING_VCPU);
}

static const struct ethernet_header *header_of(const struct net_frame *frame)
{
    return (const struct ethernet_header *)frame->bytes;
}

void switch_flood(struct port *port, const struct net_frame *frame)
{
    bool for_all = header_of(frame)->destination[0] & ADDRESS_GROUP;

    for (unsigned i = 0; i < SWITCH_FLOOD_PORTS && port->flood_from; i++) {
        struct port *receiver = port->flood_from;

        port->flood_from = receiver->next;
        if (receiver != port && receiver->inbox && (for_all || receiver->bridge))
            deliver(receiver, frame);
    }
}

/* Whether the port may send from `source`. A bridging port's new address is learnt. */
static bool admit_source(struct port *port, uint64_t source, uint64_t now)
{
    struct net_switch *network = port->network;

    if (source == port->address)
        return true;
    if (!port->bridge || !source || source & ADDRESS_GROUP || find_owner(network, source))
        return false;
    stations_learn(&network->stations, source, port, now, network->lifetime);
    return true;
}

/* A group address is never owned or learnt, so it is flooded. */
static void forward(struct port *port, const struct net_frame *frame, uint64_t now)
{
    uint64_t destination = address_of(header_of(frame)->destination);
    struct port *receiver = find_owner(port->network, destination);

    if (!receiver)
        receiver = stations_find(&port->network->stations, destination, now);
    if (!receiver) {
        port->flood_from = port->network->ports;
        switch_flood(port, frame);
    } else if (receiver != port) {
        deliver(receiver, frame);
    }
}

void switch_send(struct port *port, struct net_frame *frame, uint64_t now)
{
    if (frame->size < sizeof(struct ethernet_header) || frame->size > ETHERNET_MAX_FRAME) {
        port->counters.dropped[PORT_BAD_SIZE]++;
    } else if (!admit_source(port, address_of(header_of(frame)->source), now)) {
        port->counters.dropped[PORT_BAD_SOURCE]++;
    } else {
        bounds_fence();
        frame->sender = port->id;
        count(&port->counters.sent, frame);
        forward(port, frame, now);
    }
}
