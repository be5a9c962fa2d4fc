/* A partition on the host whose network cards are all on one switch. */
#include "tests/unit/net/fake_lan.h"

#include "lib/string.h"
#include "tests/unit/require.h"

struct fake_lan lan;

void fake_lan_init(void)
{
    fake_guest_init();
    memset(&lan, 0, sizeof(lan));
    lan.network.lifetime = LAN_LIFETIME;
    lan.packet = memory_allocate(PAGE_SIZE);
    for (unsigned i = 0; i < LAN_CARDS; i++) {
        lan.ports[i] = (struct port){.address = (uint64_t)i << 40 | 2, .bridge = i == LAN_BRIDGE};
        switch_plug(&lan.network, &lan.ports[i]);
        net_init(&lan.devices[i], &lan.ports[i]);
        fake_guest_plug(&lan.devices[i].virtio.function);
        REQUIRE(card_open(&lan.cards[i], i));
    }
}
