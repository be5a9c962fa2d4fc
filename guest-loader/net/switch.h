/*
 * An Ethernet switch. A sender copies its frame into the inbox of each receiver, and never waits. A
 * frame that finds the inbox empty posts work to the receiver, which then empties it.
 *
 * A port owns its address for as long as it is plugged in: nobody else can send from that address
 * or get its frames. Only a bridging port may use further addresses. So the switch learns addresses
 * only behind bridging ports, and sends frames for an unknown address only to them.
 *
 * An uplink is a bridging port to the outside, and is trusted less. It owns no address, cannot send
 * from one that is learnt behind another port, and what it teaches goes into a table of its own.
 *
 * Two pairs of ports share no lock. A function needs the `sending` lock of the port that it is
 * given, and one that changes the ports or their addresses needs that of every port. The functions
 * take the other two locks themselves, one at a time.
 */
#pragma once

#include "guest-loader/net/inbox.h"
#include "guest-loader/net/stations.h"
#include "lib/spinlock.h"

#define SWITCH_OWNER_BITS  6
#define SWITCH_FLOOD_PORTS 8 /* the most ports that one switch_flood() visits */

enum port_drop {
    /* Why a frame from the port was dropped. */
    PORT_BAD_SIZE,
    PORT_BAD_SOURCE,
    /* Why a frame for the port was dropped. */
    PORT_DOWN,
    PORT_FULL,
    PORT_SMALL_BUFFER,
    PORT_LINK_CONTROL, /* only for an uplink */
    PORT_DROPS,
};

struct port_traffic {
    uint64_t frames;
    uint64_t bytes;
};

struct port_counters {
    struct port_traffic sent;
    struct port_traffic received; /* into its inbox */
    uint64_t dropped[PORT_DROPS];
};

struct port {
    uint64_t address;
    bool bridge;
    struct stations *outside; /* what an uplink has learnt; NULL for any other port */

    struct net_switch *network;
    struct port *next;
    struct port *same_hash;

    struct spinlock sending;
    struct port *flood_from; /* the next to get the frame that this port is flooding, or NULL */

    struct spinlock receiving; /* guards these, the inbox, and the counters of what is for it */
    struct inbox *inbox;       /* NULL while the port is down; changes under both locks */
    bool takes_large;          /* only if its inbox has grown */
    uint32_t id;               /* of its partition, while it is up; for an uplink, the loader's */
    struct port_counters counters;
};

/* A zeroed switch has no ports. */
struct net_switch {
    struct spinlock lock; /* guards the learnt addresses, also the uplink's */
    uint64_t lifetime;    /* of a learnt address, in the unit of `now` */
    struct port *ports;
    struct port *uplink;                         /* one of them, or NULL */
    struct port *owners[1 << SWITCH_OWNER_BITS]; /* by the hash of their address */
    struct stations stations;
};

/* The port is zeroed but for `bridge` and an address that no other has. It starts down. */
void switch_plug(struct net_switch *network, struct port *port);
void switch_unplug(struct port *port);

/* A port that does not own its address leaves it to the uplink, while its guest is elsewhere. */
void switch_set_owner(struct port *port, bool owns);

/* Plugs a zeroed port in as the switch's only uplink, for good. `outside` must be empty. */
void switch_plug_uplink(struct net_switch *network, struct port *port, struct stations *outside);

/* `inbox` must be empty, unless the port is already up with the same inbox. */
void switch_port_up(struct port *port, struct inbox *inbox, uint32_t id);

/* Empties the port's inbox and detaches it. The port may be down already. */
void switch_port_down(struct port *port);

/*
 * Sends a frame from a port. A frame with an invalid size is dropped unread. While the
 * port's `flood_from` is set afterwards, call switch_flood() with the same frame.
 */
void switch_send(struct port *port, struct net_frame *frame, uint64_t now);
void switch_flood(struct port *port, const struct net_frame *frame);

/* Sends a large frame, if it is valid and for one port that takes it. If not, counts nothing. */
MUST_CHECK bool switch_send_large(struct port *port, struct net_frame *frame, uint64_t now);
