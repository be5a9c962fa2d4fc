/*
 * The switches that the configuration names. A partition has its ports from its definition until it
 * is forgotten, so its addresses stay its own while it is stopped. Main vCPU only.
 */
#pragma once

#include "config/config.h"
#include "guest-loader/net/switch.h"

/* A named switch, which exists while it has a port. */
struct network {
    struct network *next;
    char name[CONFIG_MAX_NAME + 1];
    struct net_switch hardware;
};

extern struct network *network_list; /* in the order of their creation */

/*
 * Plugs in a zeroed port for each `net` of the partition. Without memory, plugs in none and fails.
 */
MUST_CHECK bool networks_join(struct port *ports, const struct config_partition *config);

/* As switch_plug_uplink(), on the switch of this name. Fails without memory. */
MUST_CHECK bool networks_join_uplink(const char *name, struct port *port, struct stations *outside);

void networks_leave(struct port *ports, unsigned count);

/* Takes the port of a stopped partition down. Call before its network card is freed. */
void networks_stop(struct port *port);

/* switch_set_owner(). */
void networks_set_owner(struct port *port, bool owns);

/* Teaches every switch on the way that the port's address is here now. Its guest must not run.
 * The port may still be down. */
void networks_announce(struct port *port, const uint8_t address[ETHERNET_ADDRESS_SIZE]);
