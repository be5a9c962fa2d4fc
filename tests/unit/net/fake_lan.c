/* A partition on the host whose network cards are all on one switch. */
#include "tests/unit/net/fake_lan.h"

#include "lib/string.h"
#include "tests/unit/require.h"

struct fake_lan lan;

static void add_card(unsigned i, enum board_device_kind kind)
{
    struct board_device description = {
        .kind = kind,
        .number = i,
        .card = {.inbox = (uintptr_t)&lan.inboxes[i], .outbox = (uintptr_t)lan.outboxes[i]},
    };

    memcpy(description.card.address, &lan.ports[i].address, sizeof(description.card.address));
    lan.links[i].port = &lan.ports[i];
    lan.links[i].inbox = &lan.inboxes[i];
    lan.links[i].outbox = lan.outboxes[i];
    fake_guest.board.cards = lan.links;
    fake_guest.board.card_count++;
    fake_guest_add(&net_type, &lan.devices[i], sizeof(lan.devices[i]), description);
}

void fake_lan_init_with(enum board_device_kind first)
{
    unsigned opened = 0;

    fake_guest_init();
    memset(&lan, 0, sizeof(lan));
    lan.network.lifetime = LAN_LIFETIME;
    lan.packet = memory_allocate(PAGE_SIZE);
    for (unsigned i = 0; i < LAN_CARDS; i++) {
        lan.ports[i] = (struct port){.address = (uint64_t)i << 40 | 2, .bridge = i == LAN_BRIDGE};
        switch_plug(&lan.network, &lan.ports[i]);
        add_card(i, i == 0 ? first : BOARD_NET);
        if (!lan.devices[i].virtio.is_legacy)
            REQUIRE(card_open(&lan.cards[i], opened++));
    }
}

void fake_lan_init(void)
{
    fake_lan_init_with(BOARD_NET);
}
