/* Checksums, large frames and merged buffers, between virtio cards with and without them. */
#include "lib/ip_bits.h"
#include "lib/string.h"
#include "tests/guests/runtime/segments.h"
#include "tests/unit/net/fake_lan.h"
#include "tests/unit/unit.h"

#define SENDER 0
#define WHOLE  1          /* its driver has accepted every offload */
#define PLAIN  LAN_BRIDGE /* and this one's none */

#define MSS     1400
#define PAYLOAD 30010
#define IP      14

static struct segments *packet;
static struct virtio_net_hdr *header;
static uint32_t size;
static struct lan_arrival arrival;

static void reopen(unsigned card, uint64_t features)
{
    lan.cards[card].features = features;
    assert_true(card_open(&lan.cards[card], card));
}

static int set_up(void **state)
{
    (void)state;
    fake_lan_init_grown();
    reopen(PLAIN, 0);
    packet = memory_allocate(sizeof(*packet));
    header = memory_allocate(sizeof(*header));
    return 0;
}

static void build(unsigned to, bool is_ipv6, uint32_t payload, uint16_t mss)
{
    *packet = (struct segments){.is_ipv6 = is_ipv6, .payload = payload, .mss = mss};
    size = segments_for_virtio(packet, header, lan.cards[SENDER].address, lan.cards[to].address);
}

static void send(void)
{
    struct driver_buffer buffers[] = {{header, sizeof(*header), false},
                                      {packet->bytes, size, false}};

    driver_submit(lan.cards[SENDER].sending, buffers, ARRAY_SIZE(buffers));
    driver_wait(lan.cards[SENDER].sending);
    fake_guest_settle();
}

/* As a model that does not check what it sends. */
static void send_unchecked(void)
{
    struct net_frame *frame = &lan.links[SENDER].outbox[OUTBOX_FRAMES];

    frame->size = size;
    frame->header = *header;
    memcpy(frame_bytes(frame), packet->bytes, size);
    assert_int_equal(card_link_send_large(&lan.links[SENDER]), true);
    fake_guest_settle();
}

static void expect_whole(void)
{
    assert_true(fake_lan_receive(WHOLE, &arrival));
    assert_int_equal(arrival.size, size);
    assert_memory_equal(arrival.bytes, packet->bytes, size);
    assert_memory_equal(&arrival.header, header, offsetof(struct virtio_net_hdr, num_buffers));
}

static void expect_segments(unsigned card)
{
    static const struct virtio_net_hdr finished = {.num_buffers = 1};

    for (unsigned i = 0; i < segments_count(packet); i++) {
        assert_true(fake_lan_receive(card, &arrival));
        assert_memory_equal(&arrival.header, &finished, sizeof(finished));
        assert_true(segments_match(packet, i, arrival.bytes, arrival.size));
    }
    assert_false(fake_lan_receive(card, &arrival));
}

static uint64_t dropped(unsigned card, enum port_drop reason)
{
    return lan.ports[card].counters.dropped[reason];
}

TEST(a_large_frame_goes_whole_to_a_card_that_takes_it)
{
    /* Often enough to run over the inbox's end, since it is never empty. */
    for (unsigned is_ipv6 = 0; is_ipv6 <= 1; is_ipv6++) {
        build(WHOLE, is_ipv6, PAYLOAD, MSS);
        for (unsigned i = 0; i < 3; i++)
            send();
        for (unsigned i = 0; i < 40; i++) {
            expect_whole();
            send();
        }
        for (unsigned i = 0; i < 3; i++)
            expect_whole();
        assert_false(fake_lan_receive(WHOLE, &arrival));
    }
}

TEST(it_is_cut_for_any_other_card)
{
    for (unsigned is_ipv6 = 0; is_ipv6 <= 1; is_ipv6++) {
        build(PLAIN, is_ipv6, SEGMENTS_MAX_PAYLOAD, MSS);
        send();
        expect_segments(PLAIN);
    }
    reopen(WHOLE, ~VIRTIO_NET_F_GUEST_TSO6);
    build(WHOLE, false, PAYLOAD, MSS);
    send();
    expect_segments(WHOLE);
}

TEST(it_is_cut_for_a_flood)
{
    build(WHOLE, false, PAYLOAD, MSS);
    packet->bytes[0] |= 1;
    send();
    expect_segments(WHOLE);
    expect_segments(PLAIN);
}

TEST(it_is_cut_if_it_or_its_segments_are_small)
{
    build(WHOLE, false, PAYLOAD, LARGE_LEAST_MSS - 1);
    send();
    expect_segments(WHOLE);
    build(WHOLE, false, 2 * LARGE_LEAST_MSS, LARGE_LEAST_MSS);
    send();
    expect_segments(WHOLE);
}

TEST(a_checksum_is_finished_by_the_sender)
{
    for (uint32_t payload = MSS - 16; payload <= MSS; payload++) {
        build(WHOLE, true, payload, MSS);
        header->gso_type = VIRTIO_NET_HDR_GSO_NONE;
        send();
        expect_segments(WHOLE);
    }
}

TEST(a_checksum_outside_the_frame_changes_nothing)
{
    build(WHOLE, true, MSS, MSS);
    header->gso_type = VIRTIO_NET_HDR_GSO_NONE;
    header->csum_offset = (uint16_t)(size - 1 - header->csum_start);
    send();
    header->csum_start = UINT16_MAX;
    send();
    *header = (struct virtio_net_hdr){0};
    expect_whole();
    expect_whole();
}

/* Returns false after the last way. */
static bool build_spoilt(unsigned way)
{
    const struct {
        bool is_ipv6;
        uint8_t *byte;
        uint8_t value;
    } ways[] = {
        {false, &header->flags, 0},
        {false, &header->gso_type, VIRTIO_NET_HDR_GSO_TCPV6},
        {true, &header->gso_type, VIRTIO_NET_HDR_GSO_TCPV4},
        {false, &header->gso_type, UINT8_MAX},
        {false, (uint8_t *)&header->gso_size, UINT8_MAX},
        {false, (uint8_t *)&header->gso_size + 1, 0},
        {false, (uint8_t *)&header->csum_start, IP},
        {true, (uint8_t *)&header->csum_start, IP + IPV6_HEADER_SIZE - 1},
        {true, (uint8_t *)&header->csum_start + 1, UINT8_MAX},
        {false, (uint8_t *)&header->csum_offset, 0},
        {false, packet->bytes + IP - 1, 6},
        {false, packet->bytes + IP + IP_VERSION, 0x65},
        {false, packet->bytes + IP + IPV4_PROTOCOL, 17},
        {false, packet->bytes + IP + IPV4_HEADER_SIZE + TCP_DATA_OFFSET, 0x40},
    };

    if (way == ARRAY_SIZE(ways))
        return false;
    /* One byte of this size of segment can make it 0, and the other too long. */
    build(WHOLE, ways[way].is_ipv6, PAYLOAD, 0x500);
    *ways[way].byte = ways[way].value;
    return true;
}

TEST(both_models_drop_a_frame_that_belies_its_header)
{
    for (unsigned way = 0; build_spoilt(way); way++) {
        send();
        assert_int_equal(dropped(SENDER, PORT_BAD_SIZE), way + 1);
        send_unchecked();
        assert_int_equal(dropped(WHOLE, PORT_BAD_SIZE), way + 1);
        assert_false(fake_lan_receive(WHOLE, &arrival));
    }
    build(WHOLE, false, PAYLOAD, LARGE_LEAST_MSS - 1);
    send_unchecked();
    assert_false(fake_lan_receive(WHOLE, &arrival));
    build(WHOLE, false, PAYLOAD, MSS);
    size = LARGE_FRAME_MAX + 1;
    send();
    assert_false(fake_lan_receive(WHOLE, &arrival));
}

TEST(a_guest_gets_no_field_that_was_not_checked)
{
    build(WHOLE, false, PAYLOAD, MSS);
    header->flags = UINT8_MAX;
    header->hdr_len = UINT16_MAX;
    header->num_buffers = UINT16_MAX;
    send_unchecked();
    build(WHOLE, false, PAYLOAD, MSS);
    expect_whole();
}

TEST(a_large_frame_needs_the_senders_own_address)
{
    build(WHOLE, false, PAYLOAD, MSS);
    memcpy(packet->bytes + ETHERNET_ADDRESS_SIZE, lan.cards[PLAIN].address, ETHERNET_ADDRESS_SIZE);
    send();
    assert_int_equal(dropped(SENDER, PORT_BAD_SOURCE), segments_count(packet));
    assert_false(fake_lan_receive(WHOLE, &arrival));
}

TEST(large_frames_fill_about_half_of_an_inbox)
{
    const struct inbox *inbox = lan.links[WHOLE].inbox;

    build(WHOLE, false, PAYLOAD, MSS);
    while (!dropped(WHOLE, PORT_FULL))
        send();
    assert_in_range(inbox->used, (inbox_places(inbox) - FRAME_PLACES(size)) / 2,
                    (inbox_places(inbox) + FRAME_PLACES(size)) / 2);
}

TEST(a_frame_that_no_buffers_could_hold_is_dropped)
{
    build(WHOLE, false, SEGMENTS_MAX_PAYLOAD, MSS);
    send();
    assert_int_equal(dropped(WHOLE, PORT_SMALL_BUFFER), 1);
    build(WHOLE, false, PAYLOAD, MSS);
    send();
    expect_whole();

    reopen(WHOLE, ~VIRTIO_NET_F_MRG_RXBUF);
    send();
    assert_int_equal(dropped(WHOLE, PORT_SMALL_BUFFER), 2);
}

TEST(a_frame_that_waits_for_buffers_costs_nothing)
{
    unsigned copies;

    build(WHOLE, false, PAYLOAD, MSS);
    send();
    send();
    copies = fake_guest.copy_calls;
    fake_guest.work_posted = true;
    fake_guest_settle();
    assert_int_equal(fake_guest.copy_calls, copies);
    expect_whole();
    expect_whole();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(a_large_frame_goes_whole_to_a_card_that_takes_it, set_up),
        cmocka_unit_test_setup(it_is_cut_for_any_other_card, set_up),
        cmocka_unit_test_setup(it_is_cut_for_a_flood, set_up),
        cmocka_unit_test_setup(it_is_cut_if_it_or_its_segments_are_small, set_up),
        cmocka_unit_test_setup(a_checksum_is_finished_by_the_sender, set_up),
        cmocka_unit_test_setup(a_checksum_outside_the_frame_changes_nothing, set_up),
        cmocka_unit_test_setup(both_models_drop_a_frame_that_belies_its_header, set_up),
        cmocka_unit_test_setup(a_guest_gets_no_field_that_was_not_checked, set_up),
        cmocka_unit_test_setup(a_large_frame_needs_the_senders_own_address, set_up),
        cmocka_unit_test_setup(large_frames_fill_about_half_of_an_inbox, set_up),
        cmocka_unit_test_setup(a_frame_that_no_buffers_could_hold_is_dropped, set_up),
        cmocka_unit_test_setup(a_frame_that_waits_for_buffers_costs_nothing, set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
