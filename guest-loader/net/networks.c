/* Makes switches as partitions name them, and frees them with their last port. */
#include "guest-loader/net/networks.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/net/address.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/lock.h"
#include "guest-loader/runtime/memory.h"
#include "lib/format.h"
#include "lib/string.h"

#define AGEING_MS 300000 /* as IEEE 802.1D recommends */

struct rarp_request {
    struct ethernet_header header;
    uint8_t hardware[2]; /* Ethernet */
    uint8_t protocol[2]; /* IPv4 */
    uint8_t sizes[2];
    uint8_t operation[2];
    uint8_t sender[ETHERNET_ADDRESS_SIZE];
    uint8_t sender_ip[4];
    uint8_t target[ETHERNET_ADDRESS_SIZE];
    uint8_t target_ip[4];
};

struct network *network_list;

/* The list link that points to the network of this name, or else the link at the end. */
static struct network **place_of(const char *name)
{
    struct network **link = &network_list;

    while (*link && !config_same_word((*link)->name, name))
        link = &(*link)->next;
    return link;
}

static struct net_switch *find_or_create(const char *name)
{
    struct network **link = place_of(name);

    if (!*link) {
        *link = memory_allocate(sizeof(**link));
        if (!*link)
            return NULL;
        format((*link)->name, sizeof((*link)->name), "%s", name);
        (*link)->hardware.lifetime = clock_from_ms(AGEING_MS);
    }
    return &(*link)->hardware;
}

/* Keeps every port from sending. `port` may be plugged in or unplugged meanwhile. */
static void lock_all(const struct net_switch *hardware, struct port *port)
{
    lock_from_main(&port->sending);
    for (struct port *other = hardware->ports; other; other = other->next) {
        if (other != port)
            spin_lock(&other->sending);
    }
}

static void unlock_all(struct port *port)
{
    for (struct port *other = port->network->ports; other; other = other->next) {
        if (other != port)
            spin_unlock(&other->sending);
    }
    unlock_from_main(&port->sending);
}

bool networks_join(struct port *ports, const struct config_partition *config)
{
    for (unsigned i = 0; i < config->net_count; i++) {
        struct net_switch *hardware = find_or_create(config->nets[i].name);

        if (!hardware) {
            networks_leave(ports, i);
            return false;
        }
        if (!hardware->uplink && config_net_suggests_nat(&config->nets[i]))
            journal_say("%s: " CONFIG_NAT_HINT, config->name);
        ports[i].address = address_of(config->nets[i].mac);
        ports[i].bridge = config->nets[i].bridge;
        lock_all(hardware, &ports[i]);
        switch_plug(hardware, &ports[i]);
        unlock_all(&ports[i]);
    }
    return true;
}

bool networks_join_uplink(const char *name, struct port *port, struct stations *outside)
{
    struct net_switch *hardware = find_or_create(name);

    if (!hardware)
        return false;
    lock_all(hardware, port);
    switch_plug_uplink(hardware, port, outside);
    unlock_all(port);
    return true;
}

void networks_leave(struct port *ports, unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        struct network *network = container_of(ports[i].network, struct network, hardware);

        lock_all(&network->hardware, &ports[i]);
        switch_unplug(&ports[i]);
        unlock_all(&ports[i]);
        if (!network->hardware.ports) {
            *place_of(network->name) = network->next;
            memory_free(network);
        }
    }
}

void networks_stop(struct port *port)
{
    lock_from_main(&port->sending);
    switch_port_down(port);
    unlock_from_main(&port->sending);
}

void networks_set_owner(struct port *port, bool owns)
{
    lock_all(port->network, port);
    switch_set_owner(port, owns);
    unlock_all(port);
}

/* A broadcast request of RARP (RFC 903) needs no IP address, and hosts ignore it. */
void networks_announce(struct port *port, const uint8_t address[ETHERNET_ADDRESS_SIZE])
{
    struct net_frame frame = {.size = ETHERNET_MIN_FRAME, .header.num_buffers = 1};
    struct rarp_request request = {
        .header = {.destination = {0xff, 0xff, 0xff, 0xff, 0xff, 0xff}, .type = {0x80, 0x35}},
        .hardware = {0, 1},
        .protocol = {8, 0},
        .sizes = {ETHERNET_ADDRESS_SIZE, sizeof(request.sender_ip)},
        .operation = {0, 3},
    };

    memcpy(request.header.source, address, ETHERNET_ADDRESS_SIZE);
    memcpy(request.sender, address, ETHERNET_ADDRESS_SIZE);
    memcpy(request.target, address, ETHERNET_ADDRESS_SIZE);
    memcpy(frame.bytes, &request, sizeof(request));
    lock_from_main(&port->sending);
    switch_send(port, &frame, clock_now());
    while (port->flood_from)
        switch_flood(port, &frame);
    unlock_from_main(&port->sending);
}
