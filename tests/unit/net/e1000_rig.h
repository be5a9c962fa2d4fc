/* An 82540EM on the host, on a switch with one other port, which the test itself serves. */
#pragma once

#include "device-model/e1000/e1000.h"
#include "tests/guests/runtime/segments.h"
#include "tests/unit/virtio/fake_guest.h"

struct e1000_rig {
    struct net_switch network;
    struct port port; /* the card's. It is a bridge, so that the card's own filters have work. */
    struct card_link link;
    struct inbox inbox;
    struct net_frame outbox[OUTBOX_FRAMES];
    struct e1000 card;
    struct nic nic;
    struct port peer;
    struct inbox peer_inbox;
};

extern struct e1000_rig rig;
extern const uint8_t rig_peer_address[ETHERNET_ADDRESS_SIZE];

/* A new one, whose driver has started. */
void rig_init(void);

/* Sends a frame from the other port, whose address it gives the frame. */
void rig_send(struct net_frame *frame);

/* Takes the next frame that the other port has got, and does the card's work until there is one. */
bool rig_take(struct net_frame *frame);

/* Saves the board, and returns the card's piece. rig_restore() loads the image into a new board. */
struct e1000_state *rig_save(void);
const char *rig_restore(void);
