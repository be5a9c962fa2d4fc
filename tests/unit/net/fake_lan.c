/* A partition on the host whose network cards are all on one switch. */
#include "tests/unit/net/fake_lan.h"

#include <stdlib.h>

#include "lib/string.h"
#include "tests/unit/require.h"

struct fake_lan lan;

/* The boxes have their exact sizes, so that the sanitizer sees a frame that runs over. */
static void add_card(unsigned i, enum board_device_kind kind, unsigned growth)
{
    struct card_link *link = &lan.links[i];
    struct board_device description = {.kind = kind, .number = i, .card.growth = growth};

    link->port = &lan.ports[i];
    link->inbox = calloc(1, inbox_size(growth));
    link->outbox = calloc(1, outbox_size(growth));
    link->inbox->growth = growth;
    description.card.inbox = (uintptr_t)link->inbox;
    description.card.outbox = (uintptr_t)link->outbox;
    memcpy(description.card.address, &lan.ports[i].address, sizeof(description.card.address));
    fake_guest.board.cards = lan.links;
    fake_guest.board.card_count++;
    fake_guest_add(&net_type, &lan.devices[i], sizeof(lan.devices[i]), description);
}

static void init(enum board_device_kind first, unsigned growth)
{
    unsigned opened = 0;

    fake_guest_init();
    for (unsigned i = 0; i < LAN_CARDS; i++) {
        free(lan.links[i].inbox);
        free(lan.links[i].outbox);
    }
    memset(&lan, 0, sizeof(lan));
    lan.network.lifetime = LAN_LIFETIME;
    lan.packet = memory_allocate(PAGE_SIZE);
    for (unsigned i = 0; i < LAN_CARDS; i++) {
        lan.ports[i] = (struct port){.address = (uint64_t)i << 40 | 2, .bridge = i == LAN_BRIDGE};
        switch_plug(&lan.network, &lan.ports[i]);
        add_card(i, i == 0 ? first : BOARD_NET, growth);
        lan.cards[i].features = UINT64_MAX;
        if (!lan.devices[i].virtio.is_legacy)
            REQUIRE(card_open(&lan.cards[i], opened++));
    }
}

void fake_lan_init(void)
{
    init(BOARD_NET, 0);
}

void fake_lan_init_with(enum board_device_kind first)
{
    init(first, 0);
}

void fake_lan_init_grown(void)
{
    init(BOARD_NET, 1);
}

bool fake_lan_receive(unsigned number, struct lan_arrival *arrival)
{
    struct card *card = &lan.cards[number];
    const struct packet *packet = card_receive(card, &arrival->size);
    struct virtq_used_elem used;

    if (!packet)
        return false;
    arrival->header = packet->virtio;
    memcpy(arrival->bytes, (const uint8_t *)packet + sizeof(packet->virtio), arrival->size);
    for (unsigned i = 1; i < arrival->header.num_buffers; i++) {
        REQUIRE(driver_take(card->receiving, &used));
        REQUIRE(used.len <= sizeof(arrival->bytes) - arrival->size);
        memcpy(arrival->bytes + arrival->size, &card->buffers[used.id], used.len);
        arrival->size += used.len;
    }
    card_refill(card);
    fake_guest_settle();
    return true;
}
