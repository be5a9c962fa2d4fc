/* The drivers of network cards, the pump and the switch's uplink, against each kind of fake card.
 */
#include <string.h>

#include "lib/e1000_bits.h"
#include "lib/pci_bits.h"
#include "lib/virtio_net_bits.h"
#include "tests/unit/unit.h"
#include "tests/unit/uplink/uplink_rig.h"

#define GUEST     1
#define PEER      0xcc0000000002ULL
#define BEHIND    0xbb0000000002ULL /* behind the guests' bridge */
#define BROADCAST 0xffffffffffffULL
#define SETTLE_NS (20 * NS_PER_MS)
#define JUMBO     (2 * ADAPTER_BUFFER_SIZE + 100)

#define for_each_card(kind) for (enum rig_kind kind = 0; (kind) < RIG_KINDS && boot(kind); (kind)++)

static uint8_t frame[JUMBO];
static uint8_t sent[ETHERNET_MAX_FRAME];

static bool boot(enum rig_kind kind)
{
    rig_init(kind);
    assert_null(rig_start());
    rig_run(SETTLE_NS);
    return true;
}

static const uint8_t *make(uint64_t source, uint64_t destination, unsigned seed)
{
    for (size_t i = 0; i < sizeof(frame); i++)
        frame[i] = (uint8_t)(seed + i);
    memcpy(frame, &destination, ETHERNET_ADDRESS_SIZE);
    memcpy(frame + ETHERNET_ADDRESS_SIZE, &source, ETHERNET_ADDRESS_SIZE);
    return frame;
}

static uint64_t address(unsigned guest)
{
    return rig.ports[guest].address;
}

static void from_outside(uint64_t source, uint64_t destination)
{
    assert_true(rig.card->arrive(make(source, destination, 0), ETHERNET_MIN_FRAME));
    rig_run(SETTLE_NS);
}

/* Whether it comes out on the wire. */
static bool from_guest(unsigned guest, uint64_t source, uint64_t destination)
{
    rig_send(guest, make(source, destination, 0), ETHERNET_MIN_FRAME);
    rig_run(SETTLE_NS);
    return rig.card->depart(sent);
}

/* Empties the guests' inboxes. Returns a bit for each that had a frame. */
static uint64_t collect(void)
{
    uint64_t receivers = 0;

    for (unsigned i = 0; i < RIG_GUESTS; i++) {
        receivers |= rig.inboxes[i].count ? BIT(i) : 0;
        inbox_remove(&rig.inboxes[i], rig.inboxes[i].count);
    }
    return receivers;
}

static void assert_works(void)
{
    collect();
    from_outside(PEER, address(GUEST));
    assert_int_equal(collect(), BIT(GUEST));
    assert_true(from_guest(GUEST, address(GUEST), PEER));
    assert_int_equal(adapter_check(rig.adapter), ADAPTER_LINK);
}

static uint64_t dropped(enum port_drop reason)
{
    return rig.pump.port.counters.dropped[reason];
}

TEST(only_known_cards_have_a_driver)
{
    static const struct host_pci others[] = {
        {.vendor = 0x10ec, .device = E1000_82540EM},
        {.vendor = E1000_VENDOR, .device = 0x1533}, /* an I210 */
        {.vendor = VIRTIO_PCI_VENDOR, .device = VIRTIO_PCI_TRANSITIONAL_BLOCK},
    };
    const uint64_t own = RIG_CARD_ADDRESS;

    for (size_t i = 0; i < ARRAY_SIZE(others); i++)
        assert_null(adapter_driver_for(&others[i]));
    for_each_card (kind) {
        assert_memory_equal(rig.adapter->address, &own, ETHERNET_ADDRESS_SIZE);
        assert_int_equal(rig.adapter->interrupts, kind != RIG_82540);
    }
}

TEST(frames_of_every_size_pass_whole_both_ways)
{
    const struct virtio_net_hdr plain = {.num_buffers = 1};

    for_each_card (kind) {
        for (uint32_t size = ETHERNET_MAX_FRAME; size >= sizeof(struct ethernet_header); size--) {
            const struct net_frame *received = inbox_at(&rig.inboxes[GUEST], 0);
            uint32_t padded =
                kind == RIG_VIRTIO ? size : (uint32_t)max_u64(size, ETHERNET_MIN_FRAME);

            assert_true(rig.card->arrive(make(PEER, address(GUEST), size), size));
            rig_run(SETTLE_NS);
            assert_int_equal(received->size, size);
            assert_memory_equal(received->bytes, frame, size);
            assert_memory_equal(&received->header, &plain, sizeof(plain));
            assert_int_equal(collect(), BIT(GUEST));

            rig_send(GUEST, make(address(GUEST), PEER, size), size);
            rig_run(SETTLE_NS);
            assert_int_equal(rig.card->depart(sent), padded);
            /* The padding holds nothing of the buffer's last frame. */
            memset(frame + size, 0, padded - size);
            assert_memory_equal(sent, frame, padded);
        }
    }
}

TEST(frames_that_are_too_short_or_too_long_are_dropped)
{
    for_each_card (kind) {
        make(PEER, BROADCAST, 0);
        rig.card->arrive(frame, sizeof(struct ethernet_header) - 1);
        rig.card->arrive(frame, ETHERNET_MAX_FRAME + 1);
        rig.card->lie(UINT16_MAX, kind == RIG_VIRTIO ? 0 : E1000_RX_EOP << 8);
        rig_run(SETTLE_NS);
        assert_int_equal(dropped(PORT_BAD_SIZE), 3);
        assert_int_equal(collect(), 0);
        assert_works();
    }
}

TEST(neither_a_damaged_frame_nor_the_end_of_a_jumbo_frame_passes)
{
    const uint32_t crc_error = 1;

    boot(RIG_82574);
    make(PEER, BROADCAST, 0);
    memcpy(frame + 2 * ADAPTER_BUFFER_SIZE, frame, sizeof(struct ethernet_header));
    rig.card->arrive(frame, JUMBO);
    rig.card->lie(ETHERNET_MIN_FRAME, E1000_RX_EOP << 8 | crc_error);
    rig_run(SETTLE_NS);
    assert_int_equal(dropped(PORT_BAD_SIZE), 4);
    assert_int_equal(collect(), 0);
    assert_works();
}

TEST(the_outside_cannot_use_the_address_of_a_guest)
{
    const uint64_t refused[] = {0x010000000002, 0x020000000002, BEHIND, BROADCAST, 0};

    boot(RIG_VIRTIO);
    switch_port_down(&rig.ports[2]);
    /* Nor does it help to come first. */
    from_outside(BEHIND, BROADCAST);
    assert_true(from_guest(RIG_BRIDGE, BEHIND, BROADCAST));
    collect();
    for (size_t i = 0; i < ARRAY_SIZE(refused); i++)
        from_outside(refused[i], BROADCAST);
    assert_int_equal(dropped(PORT_BAD_SOURCE), ARRAY_SIZE(refused));
    assert_int_equal(collect(), 0);
    assert_false(from_guest(GUEST, address(GUEST), BEHIND));
    assert_int_equal(collect(), BIT(RIG_BRIDGE));
}

TEST(the_outside_cannot_fill_the_table_of_the_guests)
{
    boot(RIG_VIRTIO);
    from_guest(RIG_BRIDGE, BEHIND, BROADCAST);
    for (uint64_t i = 1; i <= 20 * STATION_COUNT; i++)
        from_outside(i << 16 | 6, address(GUEST));
    from_guest(RIG_BRIDGE, PEER, BROADCAST);
    collect();
    assert_false(from_guest(GUEST, address(GUEST), BEHIND));
    assert_false(from_guest(GUEST, address(GUEST), PEER));
    assert_int_equal(rig.inboxes[RIG_BRIDGE].count, 2);
}

TEST(frames_go_only_where_they_belong)
{
    boot(RIG_VIRTIO);
    assert_true(from_guest(GUEST, address(GUEST), PEER));
    assert_int_equal(collect(), BIT(RIG_BRIDGE));
    from_outside(PEER, BROADCAST);
    assert_int_equal(collect(), BIT(RIG_GUESTS) - 1);
    assert_true(from_guest(GUEST, address(GUEST), PEER));
    from_outside(BEHIND, PEER);
    assert_int_equal(collect(), 0);
    assert_int_equal(rig.card->depart(sent), 0);
    assert_false(from_guest(GUEST, address(GUEST), address(2)));
}

TEST(guests_cannot_control_the_real_link)
{
    const uint64_t spanning_tree = 0x000000c28001;

    boot(RIG_VIRTIO);
    for (uint64_t last = 0; last <= 0x10; last++) {
        uint64_t destination = spanning_tree | last << 40;

        assert_int_equal(from_guest(GUEST, address(GUEST), destination), last == 0x10);
        assert_int_equal(from_guest(RIG_BRIDGE, BEHIND, destination), last % 0x10 == 0);
    }
    make(address(GUEST), PEER, 0);
    memcpy(frame + offsetof(struct ethernet_header, type), (uint8_t[]){0x88, 0x08}, 2);
    rig_send(GUEST, frame, ETHERNET_MIN_FRAME);
    assert_int_equal(dropped(PORT_LINK_CONTROL), 0x10 + 0xf + 1);
}

/* A frame comes every `gap_ns`, and a guest sends one every 10 ms. */
static void flood_for_a_second(uint64_t gap_ns)
{
    uint64_t began = rig.now_ns;
    uint64_t next_in = began;
    unsigned offered = 0;
    unsigned left = 0;

    rig.busy_ns = 0;
    rig.wakes = 0;
    while (rig.now_ns < began + NS_PER_SECOND) {
        for (; next_in <= rig.now_ns; next_in += gap_ns)
            rig.card->arrive(make(PEER, BROADCAST, 0), ETHERNET_MIN_FRAME);
        if (rig.now_ns >= began + offered * 10 * NS_PER_MS) {
            rig_send(GUEST, make(address(GUEST), PEER, 0), ETHERNET_MIN_FRAME);
            offered++;
        }
        rig_run(gap_ns);
        left += rig.card->depart(sent) != 0;
    }
    assert_in_range(left, offered - 1, offered);
}

TEST(a_flood_gets_a_quarter_of_the_time_and_stops_nothing)
{
    for_each_card (kind) {
        rig.step_ns = 20 * NS_PER_US;
        flood_for_a_second(40 * NS_PER_US);
        assert_in_range(rig.busy_ns / NS_PER_MS, 180, 265);
        assert_true(rig.pump.rests > 100);
        assert_int_equal(rig.inboxes[GUEST].count, INBOX_FRAMES / 2);
        rig_run(10 * SETTLE_NS);
        assert_works();
    }
}

/* Frames that cost next to nothing, but that could each cause an interrupt. */
TEST(interrupts_are_paid_for_too)
{
    for_each_card (kind) {
        rig.step_ns = 1;
        flood_for_a_second(25 * NS_PER_US);
        assert_in_range(rig.wakes, 900, 12000);
    }
}

TEST(an_idle_card_is_polled_only_if_it_cannot_interrupt)
{
    for_each_card (kind) {
        assert_works();
        rig_run(NS_PER_SECOND);
        rig.wakes = 0;
        rig_run(NS_PER_SECOND);
        assert_in_range(rig.wakes, kind == RIG_82540 ? 240 : 0, kind == RIG_82540 ? 250 : 0);
    }
}

TEST(a_machine_that_stood_still_does_not_rest_for_long)
{
    boot(RIG_VIRTIO);
    rig.step_ns = 10 * NS_PER_SECOND;
    from_outside(PEER, address(GUEST));
    rig.step_ns = NS_PER_US;
    rig_run(2 * SETTLE_NS);
    assert_works();
}

TEST(a_full_ring_holds_frames_back_and_loses_none)
{
    const unsigned count = ADAPTER_SLOTS + INBOX_FRAMES / 4;

    for_each_card (kind) {
        unsigned sum = 0;

        rig.sends_newest_first = true;
        for (unsigned i = 0; i < count; i++) {
            rig_send(GUEST, make(address(GUEST), PEER, i), ETHERNET_MIN_FRAME);
            sum += frame[ETHERNET_MIN_FRAME - 1];
            rig_run(NS_PER_MS);
        }
        assert_true(rig.pump.inbox.count >= INBOX_FRAMES / 4);
        for (unsigned i = 0; i < count; i++) {
            assert_int_equal(rig.card->depart(sent), ETHERNET_MIN_FRAME);
            sum -= sent[ETHERNET_MIN_FRAME - 1];
            rig_run(SETTLE_NS);
        }
        assert_int_equal(sum, 0);
        assert_int_equal(rig.card->depart(sent), 0);
    }
}

static void set_link(bool up)
{
    rig.has_link = up;
    rig.card->depart(sent);
    assert_int_equal(adapter_check(rig.adapter), up ? ADAPTER_LINK : ADAPTER_NO_LINK);
    pump_set_link(&rig.pump, up);
}

TEST(a_lost_link_comes_back)
{
    for_each_card (kind) {
        /* The card keeps this one for a long time, through no fault of its own. */
        rig_send(GUEST, make(address(GUEST), PEER, 0), ETHERNET_MIN_FRAME);
        rig_run(SETTLE_NS);
        set_link(false);
        assert_false(from_guest(GUEST, address(GUEST), PEER));
        rig_run(2 * ADAPTER_PATIENCE_MS * NS_PER_MS);
        set_link(false);
        set_link(true);
        assert_works();
    }
}

TEST(a_card_that_fails_is_noticed_and_starts_again)
{
    for_each_card (kind) {
        assert_works();
        rig.card->break_down();
        assert_int_equal(adapter_check(rig.adapter), ADAPTER_FAILED);
        rig.ignores_resets = true;
        assert_string_equal(rig_start(), "it does not reset");
        assert_false(rig.command & PCI_COMMAND_MASTER);
        rig.ignores_resets = false;
        assert_null(rig_start());
        assert_works();
        adapter_silence(&rig.function);
        assert_int_equal(adapter_check(rig.adapter), ADAPTER_FAILED);
    }
}

TEST(a_card_that_sends_nothing_has_failed)
{
    for_each_card (kind) {
        rig_send(GUEST, make(address(GUEST), PEER, 0), ETHERNET_MIN_FRAME);
        rig_run((ADAPTER_PATIENCE_MS - 100) * NS_PER_MS);
        assert_int_equal(adapter_check(rig.adapter), ADAPTER_LINK);
        rig_run(100 * NS_PER_MS);
        assert_int_equal(adapter_check(rig.adapter), ADAPTER_FAILED);
        assert_null(rig_start());
        assert_works();
    }
}

TEST(a_virtio_device_that_returns_what_it_does_not_have_has_failed)
{
    const uint32_t lies[] = {ADAPTER_SLOTS << 1, UINT32_MAX - 1, VIRTIO_NET_TRANSMITQ};

    for (size_t i = 0; i < ARRAY_SIZE(lies); i++) {
        boot(RIG_VIRTIO);
        rig.card->lie(ETHERNET_MTU, lies[i]);
        rig_run(SETTLE_NS);
        assert_int_equal(adapter_check(rig.adapter), ADAPTER_FAILED);
        assert_int_equal(collect(), 0);
    }
}

TEST(virtio_queues_may_be_small_but_not_odd)
{
    rig_init(RIG_VIRTIO);
    for (rig.queue_limit = 0; rig.queue_limit <= 3; rig.queue_limit += 3)
        assert_non_null(rig_start());
    rig.queue_limit = 2;
    assert_null(rig_start());
    for (unsigned i = 0; i < 5; i++)
        assert_works();
}

TEST(a_phy_is_reset_only_without_a_link_and_never_in_a_chipset)
{
    for_each_card (kind) {
        assert_int_equal(rig.phy_resets, 0);
        rig.has_link = false;
        assert_null(rig_start());
        assert_int_equal(rig.phy_resets, kind == RIG_82540 || kind == RIG_82574);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_known_cards_have_a_driver),
        cmocka_unit_test(frames_of_every_size_pass_whole_both_ways),
        cmocka_unit_test(frames_that_are_too_short_or_too_long_are_dropped),
        cmocka_unit_test(neither_a_damaged_frame_nor_the_end_of_a_jumbo_frame_passes),
        cmocka_unit_test(the_outside_cannot_use_the_address_of_a_guest),
        cmocka_unit_test(the_outside_cannot_fill_the_table_of_the_guests),
        cmocka_unit_test(frames_go_only_where_they_belong),
        cmocka_unit_test(guests_cannot_control_the_real_link),
        cmocka_unit_test(a_flood_gets_a_quarter_of_the_time_and_stops_nothing),
        cmocka_unit_test(interrupts_are_paid_for_too),
        cmocka_unit_test(an_idle_card_is_polled_only_if_it_cannot_interrupt),
        cmocka_unit_test(a_machine_that_stood_still_does_not_rest_for_long),
        cmocka_unit_test(a_full_ring_holds_frames_back_and_loses_none),
        cmocka_unit_test(a_lost_link_comes_back),
        cmocka_unit_test(a_card_that_fails_is_noticed_and_starts_again),
        cmocka_unit_test(a_card_that_sends_nothing_has_failed),
        cmocka_unit_test(a_virtio_device_that_returns_what_it_does_not_have_has_failed),
        cmocka_unit_test(virtio_queues_may_be_small_but_not_odd),
        cmocka_unit_test(a_phy_is_reset_only_without_a_link_and_never_in_a_chipset),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
