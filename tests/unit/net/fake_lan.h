/* A partition on the host whose network cards are all on one switch. The last is a bridge. */
#pragma once

#include "device-model/virtio/net.h"
#include "tests/guests/runtime/card.h"
#include "tests/unit/virtio/fake_guest.h"

#define LAN_CARDS    3
#define LAN_BRIDGE   (LAN_CARDS - 1)
#define LAN_LIFETIME BIT(60)

struct fake_lan {
    struct net_switch network;
    struct port ports[LAN_CARDS];
    struct card_link links[LAN_CARDS];
    struct net devices[LAN_CARDS];
    struct card cards[LAN_CARDS];
    struct packet *packet; /* in the guest's RAM, with a page of room */
};

/* A frame as a driver has put it together. */
struct lan_arrival {
    struct virtio_net_hdr header;
    uint32_t size;
    uint8_t bytes[LARGE_FRAME_MAX];
};

extern struct fake_lan lan;

/* A new one, whose drivers have started. */
void fake_lan_init(void);

/* The same with a first card of this kind. A BOARD_LEGACY_NET is left to the test's own driver. */
void fake_lan_init_with(enum board_device_kind first);

/* The same with cards that have offloads, which their drivers accept. */
void fake_lan_init_grown(void);

/* Takes a card's next frame, if there is one, and gives the device the buffers back. */
bool fake_lan_receive(unsigned number, struct lan_arrival *arrival);
