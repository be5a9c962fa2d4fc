/* An 82540EM on the host. */
#include "tests/unit/net/e1000_rig.h"

#include "device-model/pc/saved.h"
#include "guest-loader/net/address.h"
#include "lib/string.h"
#include "tests/unit/require.h"

#define CARD_ADDRESS 0x665544332202

struct e1000_rig rig;
const uint8_t rig_peer_address[ETHERNET_ADDRESS_SIZE] = {2, 0, 0, 0, 0, 1};

static void add_card(void)
{
    struct board_device description = {
        .card = {.inbox = (uintptr_t)&rig.inbox, .outbox = (uintptr_t)rig.outbox},
    };

    memcpy(description.card.address, &rig.port.address, sizeof(description.card.address));
    fake_guest.board.cards = &rig.link;
    fake_guest.board.card_count = 1;
    fake_guest_add(&e1000_type, &rig.card, sizeof(rig.card), description);
}

void rig_init(void)
{
    fake_guest_init();
    memset(&rig, 0, sizeof(rig));
    rig.port = (struct port){.address = CARD_ADDRESS, .bridge = true};
    rig.peer = (struct port){.address = address_of(rig_peer_address)};
    rig.link.port = &rig.port;
    rig.link.inbox = &rig.inbox;
    rig.link.outbox = rig.outbox;
    switch_plug(&rig.network, &rig.port);
    switch_plug(&rig.network, &rig.peer);
    switch_port_up(&rig.peer, &rig.peer_inbox, FAKE_GUEST_ID);
    add_card();
    REQUIRE(nic_open(&rig.nic));
    fake_guest_settle();
}

void rig_send(struct net_frame *frame)
{
    memcpy(frame->bytes + ETHERNET_ADDRESS_SIZE, rig_peer_address, ETHERNET_ADDRESS_SIZE);
    switch_send(&rig.peer, frame, 0);
}

bool rig_take(struct net_frame *frame)
{
    while (!rig.peer_inbox.count) {
        if (!fake_guest_work())
            return false;
    }
    *frame = *inbox_at(&rig.peer_inbox, 0);
    inbox_remove(&rig.peer_inbox, 1);
    return true;
}

struct e1000_state *rig_save(void)
{
    pc_save(&fake_guest.pc, fake_guest_image());
    return (struct e1000_state *)saved_find(&fake_guest.pc, fake_guest_image(),
                                            SNAPSHOT_PIECE_E1000, 0, sizeof(struct e1000_state));
}

const char *rig_restore(void)
{
    const char *problem;

    switch_port_down(&rig.port);
    fake_guest_power_on();
    add_card();
    problem = pc_check(&fake_guest.pc, fake_guest_image());
    if (!problem)
        pc_load(&fake_guest.pc, fake_guest_image());
    fake_guest.lines = pc_drive(&fake_guest.pc).lines;
    fake_guest.work_posted = true;
    return problem;
}
