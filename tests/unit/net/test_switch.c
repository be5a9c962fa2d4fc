/* The switch by itself: learning, floods in pieces, and the sharing of an inbox. */
#include "guest-loader/net/switch.h"
#include "guest-loader/runtime/hypercall.h"
#include "lib/string.h"
#include "tests/unit/unit.h"

#define PORTS     (3 * SWITCH_FLOOD_PORTS)
#define BRIDGES   2 /* the first ports */
#define CARD      BRIDGES
#define LIFETIME  1000
#define BROADCAST 0xffffffffffff
#define STRANGER  0xbb0000000002

static struct net_switch network;
static struct port ports[PORTS];
static struct inbox inboxes[PORTS];
static unsigned posts[PORTS];
static struct net_frame frame;
static uint64_t now;

void hypercall_post_work(uint32_t id, unsigned vcpu)
{
    assert_int_equal(vcpu, 0);
    posts[id]++;
}

static int set_up(void **state)
{
    (void)state;
    network = (struct net_switch){.lifetime = LIFETIME};
    memset(inboxes, 0, sizeof(inboxes));
    memset(posts, 0, sizeof(posts));
    now = 0;
    for (unsigned i = 0; i < PORTS; i++) {
        ports[i] = (struct port){.address = (uint64_t)i << 8 | 2, .bridge = i < BRIDGES};
        switch_plug(&network, &ports[i]);
        switch_port_up(&ports[i], &inboxes[i], i);
    }
    return 0;
}

static void begin(unsigned from, uint64_t source, uint64_t destination, uint32_t size)
{
    frame.size = size;
    memcpy(frame.bytes, &destination, ETHERNET_ADDRESS_SIZE);
    memcpy(frame.bytes + ETHERNET_ADDRESS_SIZE, &source, ETHERNET_ADDRESS_SIZE);
    switch_send(&ports[from], &frame, now);
}

static void finish(unsigned from)
{
    while (ports[from].flood_from)
        switch_flood(&ports[from], &frame);
}

static void send_as(unsigned from, uint64_t source, uint64_t destination)
{
    begin(from, source, destination, ETHERNET_MTU);
    finish(from);
}

static void send_to(unsigned from, unsigned to, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        send_as(from, ports[from].address, ports[to].address);
}

/* Empties the inboxes. Returns a bit for each that had a frame. */
static uint64_t collect(void)
{
    uint64_t receivers = 0;

    for (unsigned i = 0; i < PORTS; i++) {
        if (inboxes[i].count) {
            receivers |= BIT(i);
            inbox_remove(&inboxes[i], inboxes[i].count);
        }
    }
    return receivers;
}

static uint64_t receivers_of(uint64_t destination)
{
    collect();
    send_as(CARD, ports[CARD].address, destination);
    return collect();
}

TEST(an_address_is_learnt_moves_and_ages)
{
    assert_int_equal(receivers_of(STRANGER), BIT(0) | BIT(1));
    send_as(0, STRANGER, BROADCAST);
    assert_int_equal(receivers_of(STRANGER), BIT(0));
    now += LIFETIME - 1;
    send_as(1, STRANGER, BROADCAST);
    now += LIFETIME - 1;
    assert_int_equal(receivers_of(STRANGER), BIT(1));
    now++;
    assert_int_equal(receivers_of(STRANGER), BIT(0) | BIT(1));
}

TEST(a_port_that_goes_down_loses_what_was_learnt)
{
    send_as(0, STRANGER, BROADCAST);
    switch_port_down(&ports[0]);
    assert_int_equal(receivers_of(STRANGER), BIT(1));
}

TEST(a_bridge_cannot_push_out_what_is_behind_another)
{
    uint64_t last = 0;

    send_as(0, STRANGER, ports[0].address);
    for (uint64_t i = 1; i <= 20 * STATION_COUNT; i++)
        send_as(1, last = i << 16 | 2, ports[1].address);
    assert_int_equal(receivers_of(STRANGER), BIT(0));
    assert_int_equal(receivers_of(last), BIT(1));
}

TEST(a_bridge_cannot_use_the_address_of_a_port)
{
    uint64_t refused[] = {ports[CARD + 1].address, ports[1].address, BROADCAST, 0};

    switch_port_down(&ports[CARD + 1]);
    for (size_t i = 0; i < ARRAY_SIZE(refused); i++)
        send_as(0, refused[i], BROADCAST);
    assert_int_equal(collect(), 0);
    assert_int_equal(ports[0].counters.dropped[PORT_BAD_SOURCE], ARRAY_SIZE(refused));
    assert_int_equal(receivers_of(ports[CARD + 1].address), 0);
    assert_int_equal(ports[CARD + 1].counters.dropped[PORT_DOWN], 1);
}

TEST(a_port_takes_its_address_back_from_a_bridge)
{
    switch_unplug(&ports[CARD + 1]);
    send_as(0, ports[CARD + 1].address, BROADCAST);
    switch_plug(&network, &ports[CARD + 1]);
    switch_port_up(&ports[CARD + 1], &inboxes[CARD + 1], CARD + 1);
    assert_int_equal(receivers_of(ports[CARD + 1].address), BIT(CARD + 1));
}

TEST(sizes_are_those_of_ethernet)
{
    uint32_t sizes[] = {13, 14, 1518, 1519, UINT32_MAX};

    for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
        begin(CARD, ports[CARD].address, ports[0].address, sizes[i]);
    assert_int_equal(ports[0].counters.received.bytes, 14 + 1518);
    assert_int_equal(ports[CARD].counters.dropped[PORT_BAD_SIZE], 3);
}

TEST(a_flood_goes_in_pieces_and_survives_an_unplugging)
{
    struct port *next;
    uint64_t early;

    begin(CARD, ports[CARD].address, BROADCAST, ETHERNET_MTU);
    early = collect();
    assert_int_equal(__builtin_popcountll(early), SWITCH_FLOOD_PORTS);
    next = ports[CARD].flood_from;
    switch_unplug(next);
    memset(next, 0xff, sizeof(*next));
    finish(CARD);
    assert_int_equal(collect(), BIT(PORTS) - 1 - early - BIT(CARD) - BIT(next - ports));
}

TEST(those_that_flood_leave_room)
{
    send_to(1, 0, 1000);
    assert_int_equal(inboxes[0].count, INBOX_FRAMES / 2);
    send_to(2, 0, 1000);
    send_to(3, 0, INBOX_FRAMES / 8);
    assert_int_equal(inboxes[0].held[3], INBOX_FRAMES / 8);
    assert_int_equal(ports[0].counters.dropped[PORT_FULL], 2000 - 3 * INBOX_FRAMES / 4);
}

TEST(the_cards_of_a_partition_have_one_share)
{
    ports[2].id = ports[1].id;
    send_to(1, 0, 1000);
    send_to(2, 0, 1000);
    assert_int_equal(inboxes[0].count, INBOX_FRAMES / 2);
}

/* However many flood, and though they always come first. */
TEST(a_slow_receiver_hears_a_quiet_sender)
{
    unsigned quiet = PORTS - 1;

    for (unsigned round = 0; round < 200; round++) {
        for (unsigned from = 1; from < quiet; from++)
            send_to(from, 0, INBOX_FRAMES);
        if (round >= 100 && !inboxes[0].held[quiet]) {
            send_to(quiet, 0, 1);
            assert_int_equal(inboxes[0].held[quiet], 1);
        }
        inbox_remove(&inboxes[0], 4);
    }
}

TEST(only_an_empty_inbox_posts_work)
{
    send_to(1, 0, 3);
    inbox_remove(&inboxes[0], 2);
    send_to(1, 0, 1);
    assert_int_equal(posts[0], 1);
    inbox_remove(&inboxes[0], 2);
    send_to(1, 0, 1);
    assert_int_equal(posts[0], 2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(an_address_is_learnt_moves_and_ages, set_up),
        cmocka_unit_test_setup(a_port_that_goes_down_loses_what_was_learnt, set_up),
        cmocka_unit_test_setup(a_bridge_cannot_push_out_what_is_behind_another, set_up),
        cmocka_unit_test_setup(a_bridge_cannot_use_the_address_of_a_port, set_up),
        cmocka_unit_test_setup(a_port_takes_its_address_back_from_a_bridge, set_up),
        cmocka_unit_test_setup(sizes_are_those_of_ethernet, set_up),
        cmocka_unit_test_setup(a_flood_goes_in_pieces_and_survives_an_unplugging, set_up),
        cmocka_unit_test_setup(those_that_flood_leave_room, set_up),
        cmocka_unit_test_setup(the_cards_of_a_partition_have_one_share, set_up),
        cmocka_unit_test_setup(a_slow_receiver_hears_a_quiet_sender, set_up),
        cmocka_unit_test_setup(only_an_empty_inbox_posts_work, set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
