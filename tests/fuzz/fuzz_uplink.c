/*
 * The uplink, between a wire that carries anything and guests that send anything, on a card that
 * also lies, fails and loses its link. No guest gets a frame that is not for it, or one from
 * outside with a guest's address. After a reset the uplink works.
 */
#include "guest-loader/net/address.h"
#include "lib/string.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/uplink/uplink_rig.h"

#define SIZE_BITS 13
#define TIME_BITS 24
#define STRANGERS 0x0600 /* with any last byte */
#define RESERVED  0xc28001
#define LONE      0x0a00 /* nobody else uses it */
#define GUEST     1
#define SETTLE_NS (100 * NS_PER_MS)

static uint8_t frame[BIT(SIZE_BITS)];

static uint64_t pick_address(void)
{
    uint64_t last_byte = (uint64_t)fuzz_byte() << 40;
    uint64_t choices[] = {rig.ports[fuzz_below(RIG_GUESTS)].address, last_byte | STRANGERS,
                          last_byte | RESERVED, 0};

    return FUZZ_PICK(choices);
}

static void address_frame(uint64_t source, uint64_t destination)
{
    memcpy(frame, &destination, ETHERNET_ADDRESS_SIZE);
    memcpy(frame + ETHERNET_ADDRESS_SIZE, &source, ETHERNET_ADDRESS_SIZE);
}

static void check_frame(unsigned receiver, const struct net_frame *received)
{
    uint64_t destination = address_of(received->bytes);
    uint64_t source = address_of(received->bytes + ETHERNET_ADDRESS_SIZE);

    REQUIRE(received->size >= sizeof(struct ethernet_header) &&
            received->size <= ETHERNET_MAX_FRAME && !received->header.flags);
    REQUIRE(source && !(source & ADDRESS_GROUP));
    REQUIRE(destination == rig.ports[receiver].address || destination & ADDRESS_GROUP ||
            receiver == RIG_BRIDGE);
    for (unsigned i = 0; i < RIG_GUESTS; i++) {
        REQUIRE(source != rig.ports[i].address || received->sender == rig.ports[i].id);
        REQUIRE(destination != rig.ports[i].address || i == receiver);
    }
}

static unsigned drain_guest(unsigned guest)
{
    struct inbox *inbox = &rig.inboxes[guest];
    unsigned count = inbox->count;

    REQUIRE(inbox->held[EPHOR_LOADER_ID] <= INBOX_FRAMES / 2);
    for (unsigned i = 0; i < count; i++)
        check_frame(guest, inbox_at(inbox, i));
    inbox_remove(inbox, count);
    return count;
}

static unsigned drain_card(unsigned most)
{
    uint8_t sent[ETHERNET_MAX_FRAME];
    unsigned count = 0;

    for (; count < most && rig.card->depart(sent); count++) {
        uint64_t destination = address_of(sent);

        REQUIRE((destination & UINT32_MAX) != RESERVED || !sent[5] || sent[5] > 0xf);
        for (unsigned i = 0; i < RIG_GUESTS; i++)
            REQUIRE(destination != rig.ports[i].address);
    }
    return count;
}

static void send_anything(bool from_outside)
{
    unsigned guest = fuzz_below(RIG_GUESTS);
    uint64_t source = fuzz_flag() ? pick_address() : rig.ports[guest].address;
    uint32_t size = (uint32_t)fuzz_magnitude(SIZE_BITS);

    address_frame(source, pick_address());
    for (unsigned count = fuzz_flag() ? fuzz_byte() : 1; count > 0; count--) {
        if (from_outside)
            rig.card->arrive(frame, size);
        else
            rig_send(guest, frame, (uint32_t)min_u64(size, ETHERNET_MAX_FRAME));
    }
}

/* As the loader's fiber does. */
static void watch(void)
{
    enum adapter_state state = adapter_check(rig.adapter);

    if (state == ADAPTER_FAILED)
        REQUIRE(!rig_start());
    else if ((state == ADAPTER_LINK) != pump_has_link(&rig.pump))
        pump_set_link(&rig.pump, state == ADAPTER_LINK);
}

static void act(void)
{
    uint32_t size;

    switch (fuzz_below(10)) {
    case 0:
        size = (uint32_t)fuzz_magnitude(32);
        rig.card->lie(size, (uint32_t)fuzz_magnitude(32));
        break;
    case 1:
        if (fuzz_flag())
            rig.card->break_down();
        else
            rig.has_link = fuzz_flag();
        break;
    case 2:
        watch();
        break;
    case 3:
        drain_card(fuzz_byte());
        break;
    case 4:
        drain_guest(fuzz_below(RIG_GUESTS));
        break;
    case 5:
    case 6:
        rig_run(fuzz_magnitude(TIME_BITS));
        break;
    default:
        send_anything(fuzz_below(3));
    }
}

void fuzz_run(void)
{
    rig_init(fuzz_below(RIG_KINDS));
    rig.step_ns = NS_PER_US + fuzz_magnitude(16);
    rig.sends_newest_first = fuzz_flag();
    REQUIRE(!rig_start());
    while (fuzz_has_more())
        act();

    rig.has_link = true;
    REQUIRE(!rig_start());
    for (unsigned i = 0; i < RIG_GUESTS; i++)
        drain_guest(i);
    address_frame(LONE, rig.ports[GUEST].address);
    REQUIRE(rig.card->arrive(frame, ETHERNET_MIN_FRAME));
    address_frame(rig.ports[GUEST].address, LONE);
    rig_send(GUEST, frame, ETHERNET_MIN_FRAME);
    rig_run(SETTLE_NS);
    REQUIRE(drain_guest(GUEST) == 1 && drain_card(2) == 1);
    rig_free();
}
