/* The socket device between a driver that behaves and peers that may not. */
#include <string.h>

#include "tests/unit/unit.h"
#include "tests/unit/virtio/vsock_rig.h"

#define REQUEST  VIRTIO_VSOCK_OP_REQUEST
#define RESPONSE VIRTIO_VSOCK_OP_RESPONSE
#define RST      VIRTIO_VSOCK_OP_RST
#define RW       VIRTIO_VSOCK_OP_RW
#define SHUTDOWN VIRTIO_VSOCK_OP_SHUTDOWN
#define CREDIT   VIRTIO_VSOCK_OP_CREDIT_UPDATE
#define PORT     1024

static struct driver driver;
static struct driver_queue *queues;
static struct packet {
    struct virtio_vsock_hdr header;
    uint8_t data[VSOCK_BUFFER_SIZE + 1];
} * outgoing, *incoming;
static bool buffer_is_offered;

static void start_driver(void)
{
    assert_true(driver_negotiate(&driver, 0));
    for (unsigned i = 0; i < VIRTIO_VSOCK_QUEUES; i++)
        driver_add_queue(&driver, &queues[i], i, VSOCK_QUEUE_SIZE);
    driver_start(&driver);
    buffer_is_offered = false;
}

static int set_up(void **state)
{
    (void)state;
    rig_init();
    queues = memory_allocate(VIRTIO_VSOCK_QUEUES * sizeof(*queues));
    outgoing = memory_allocate(sizeof(*outgoing));
    incoming = memory_allocate(sizeof(*incoming));
    for (size_t i = 0; i < sizeof(outgoing->data); i++)
        outgoing->data[i] = (uint8_t)(i % 251);
    assert_true(driver_find(&driver, VIRTIO_ID_VSOCK, 0));
    start_driver();
    return 0;
}

/* The packet must leave the queue at once, whatever its peer does. */
static void send(struct virtio_vsock_hdr header, uint32_t size)
{
    struct virtq_used_elem used;

    outgoing->header = header;
    outgoing->header.len = size;
    driver_submit(&queues[VIRTIO_VSOCK_TX],
                  &(struct driver_buffer){outgoing, (uint32_t)sizeof(header) + size, false}, 1);
    assert_true(driver_take(&queues[VIRTIO_VSOCK_TX], &used));
    fake_guest_settle();
}

/* The operation of the next packet, which is then `incoming`; or 0. */
static unsigned receive_into(uint32_t room)
{
    struct driver_buffer buffer = {incoming, (uint32_t)sizeof(incoming->header) + room, true};
    struct virtq_used_elem used;

    if (!buffer_is_offered)
        driver_submit(&queues[VIRTIO_VSOCK_RX], &buffer, 1);
    fake_guest_settle();
    buffer_is_offered = !driver_take(&queues[VIRTIO_VSOCK_RX], &used);
    return buffer_is_offered ? 0 : incoming->header.op;
}

static unsigned receive(void)
{
    return receive_into(LANE_DATA_SIZE);
}

static unsigned peer_receive(unsigned peer)
{
    const struct lane_packet *packet;

    fake_guest_settle();
    packet = rig_peer_take(peer);
    return packet ? packet->message.header.op : 0;
}

static void peer_send(unsigned peer, struct virtio_vsock_hdr header)
{
    assert_true(rig_peer_send(peer, header, header.len ? outgoing->data : NULL));
    fake_guest_settle();
}

static void connect_to(unsigned peer, uint32_t port)
{
    send(rig_from_guest(RIG_PEER_CID(peer), port, REQUEST), 0);
    assert_int_equal(peer_receive(peer), REQUEST);
    peer_send(peer, rig_from_peer(port, RESPONSE));
    assert_int_equal(receive(), RESPONSE);
}

static void assert_peer_gets_data(unsigned peer, uint32_t size)
{
    for (uint32_t done = 0; done < size;) {
        const struct lane_packet *packet;

        fake_guest_settle();
        packet = rig_peer_take(peer);
        assert_non_null(packet);
        assert_int_equal(packet->message.header.op, RW);
        assert_memory_equal(packet->message.data, outgoing->data + done, packet->size);
        done += packet->size;
    }
}

TEST(only_linked_peers_can_be_reached)
{
    static const uint32_t strangers[] = {0, 1, VIRTIO_VSOCK_HOST_CID, RIG_CID, RIG_PEER_CID(9)};

    assert_int_equal(io_read(driver.config, 0, sizeof(uint32_t)), RIG_CID);
    for (size_t i = 0; i < ARRAY_SIZE(strangers); i++) {
        send(rig_from_guest(strangers[i], PORT, REQUEST), 0);
        assert_int_equal(receive(), RST);
        assert_int_equal(incoming->header.src_cid, strangers[i]);
    }
    for (unsigned peer = 0; peer < RIG_PEERS; peer++)
        assert_int_equal(peer_receive(peer), 0);
}

TEST(a_peer_cannot_pass_for_another)
{
    struct virtio_vsock_hdr forged = rig_from_peer(PORT, RST);

    connect_to(0, PORT);
    forged.src_cid = RIG_PEER_CID(0);
    peer_send(1, forged);
    assert_int_equal(receive(), 0);
    forged.op = REQUEST;
    peer_send(1, forged);
    assert_int_equal(receive(), REQUEST);
    assert_int_equal(incoming->header.src_cid, RIG_PEER_CID(1));
    assert_int_equal(incoming->header.dst_cid, RIG_CID);
}

TEST(a_peer_that_takes_nothing_holds_up_no_other_and_loses_nothing)
{
    connect_to(0, PORT);
    connect_to(1, PORT);
    assert_int_equal(incoming->header.buf_alloc, VSOCK_BUFFER_SIZE);
    send(rig_from_guest(RIG_PEER_CID(0), PORT, RW), VSOCK_BUFFER_SIZE);
    assert_int_equal(receive(), CREDIT);
    assert_int_equal(incoming->header.fwd_cnt, VSOCK_BUFFER_SIZE);
    send(rig_from_guest(RIG_PEER_CID(0), PORT, RW), VSOCK_BUFFER_SIZE);
    send(rig_from_guest(RIG_PEER_CID(0), PORT, RST), 0);

    send(rig_from_guest(RIG_PEER_CID(1), PORT, RW), 100);
    assert_peer_gets_data(1, 100);
    assert_peer_gets_data(0, VSOCK_BUFFER_SIZE);
    assert_peer_gets_data(0, VSOCK_BUFFER_SIZE);
    assert_int_equal(peer_receive(0), RST);
}

TEST(the_guest_gets_no_more_credit_than_the_peer_gives)
{
    struct virtio_vsock_hdr update = rig_from_peer(PORT, CREDIT);

    connect_to(0, PORT);
    send(rig_from_guest(RIG_PEER_CID(0), PORT, RW), 300);
    update.buf_alloc = 1000;
    update.fwd_cnt = 100;
    peer_send(0, update);
    assert_int_equal(receive(), CREDIT);
    assert_int_equal(incoming->header.fwd_cnt + incoming->header.buf_alloc, 1100);
}

TEST(a_guest_beyond_its_credit_is_reset)
{
    connect_to(0, PORT);
    send(rig_from_guest(RIG_PEER_CID(0), PORT, RW), VSOCK_BUFFER_SIZE + 1);
    assert_int_equal(receive(), RST);
    assert_int_equal(peer_receive(0), RST);
}

TEST(a_stopped_peers_data_comes_in_pieces_that_fit_and_then_its_reset)
{
    struct virtio_vsock_hdr data = rig_from_peer(PORT, RW);

    connect_to(0, PORT);
    connect_to(1, PORT);
    data.len = 150;
    peer_send(0, data);
    rig_set_peer(0, true);
    peer_send(0, rig_from_peer(PORT, REQUEST));
    assert_int_equal(receive_into(100), RW);
    assert_int_equal(receive_into(100), RW);
    assert_int_equal(incoming->header.len, 50);
    assert_memory_equal(incoming->data, outgoing->data + 100, 50);
    assert_int_equal(receive(), RST);
    assert_int_equal(incoming->header.src_cid, RIG_PEER_CID(0));
    assert_int_equal(receive(), REQUEST);
    assert_int_equal(receive(), 0);
    assert_int_equal(peer_receive(0), 0);
}

TEST(without_a_driver_peers_are_reset_and_refused)
{
    connect_to(0, PORT);
    driver_reset(&driver);
    assert_int_equal(peer_receive(0), RST);
    peer_send(0, rig_from_peer(PORT, REQUEST));
    assert_int_equal(peer_receive(0), RST);
    start_driver();
    assert_int_equal(receive(), 0);
    connect_to(0, PORT);
}

static unsigned grab_connections(unsigned peer)
{
    for (unsigned count = 0;; count++) {
        peer_send(peer, rig_from_peer(count, REQUEST));
        if (receive() != REQUEST) {
            assert_int_equal(peer_receive(peer), RST);
            return count;
        }
    }
}

TEST(no_peer_gets_all_connections)
{
    assert_int_equal(grab_connections(0), 64);
    assert_int_equal(grab_connections(1), 33);
    connect_to(2, PORT);
}

TEST(peers_take_turns_at_the_guests_buffers)
{
    connect_to(0, PORT);
    connect_to(1, PORT);
    for (unsigned i = 0; i < 2 * LANE_PACKETS; i++)
        peer_send(i % 2, rig_from_peer(PORT, CREDIT));
    for (unsigned i = 0; i < 2 * LANE_PACKETS; i++) {
        assert_int_equal(receive(), CREDIT);
        assert_int_equal(incoming->header.src_cid, RIG_PEER_CID(i % 2));
    }
}

TEST(a_lane_of_junk_rests)
{
    unsigned sent = 0;

    for (; rig_peer_send(0, rig_from_peer(PORT, RW), NULL); fake_guest_settle())
        assert_true(++sent <= VSOCK_WASTE_LIMIT + LANE_PACKETS);
    connect_to(1, PORT);
    fake_guest.now = pc_drive(&fake_guest.pc).deadline;
    assert_int_equal(fake_guest.now, NS_PER_MS);
    fake_guest.work_posted = true;
    fake_guest_settle();
    connect_to(0, PORT);
}

TEST(the_directory_names_the_peers_that_run)
{
    static const char expected[] = "peer0 20\npeer2 22\n";
    struct virtio_vsock_hdr header = rig_from_guest(VIRTIO_VSOCK_HOST_CID, PORT, REQUEST);

    rig_set_peer(1, false);
    header.dst_port = VSOCK_DIRECTORY_PORT;
    send(header, 0);
    assert_int_equal(receive(), RESPONSE);
    assert_int_equal(receive(), RW);
    assert_int_equal(incoming->header.len, strlen(expected));
    assert_memory_equal(incoming->data, expected, strlen(expected));
    assert_int_equal(receive(), SHUTDOWN);
    header.op = SHUTDOWN;
    header.flags = VIRTIO_VSOCK_SHUTDOWN_BOTH;
    send(header, 0);
    assert_int_equal(receive(), RST);
    assert_int_equal(rig_device.connection_end, 0);
}

TEST(a_restored_driver_is_told_once_and_what_it_still_sends_is_refused)
{
    struct driver_buffer room = {incoming, sizeof(uint32_t), true};
    struct driver_queue *events = &queues[VIRTIO_VSOCK_EVENT];
    struct virtq_used_elem used;

    connect_to(0, PORT);
    vsock_type.save(&rig_device.virtio.device, fake_guest_image());
    fake_guest_power_on();
    rig_plug();
    assert_null(vsock_type.check(&rig_device.virtio.device, fake_guest_image()));
    vsock_type.load(&rig_device.virtio.device, fake_guest_image());
    fake_guest_settle();

    memset(incoming, UINT8_MAX, room.size);
    driver_submit(events, &room, 1);
    assert_true(driver_take(events, &used));
    assert_memory_equal(incoming, &(uint32_t){VIRTIO_VSOCK_EVENT_TRANSPORT_RESET}, room.size);
    driver_submit(events, &room, 1);
    assert_false(driver_take(events, &used));

    send(rig_from_guest(RIG_PEER_CID(0), PORT, RW), 1);
    assert_int_equal(receive(), RST);
    assert_int_equal(peer_receive(0), 0);
    connect_to(0, PORT);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(only_linked_peers_can_be_reached, set_up),
        cmocka_unit_test_setup(a_peer_cannot_pass_for_another, set_up),
        cmocka_unit_test_setup(a_peer_that_takes_nothing_holds_up_no_other_and_loses_nothing,
                               set_up),
        cmocka_unit_test_setup(the_guest_gets_no_more_credit_than_the_peer_gives, set_up),
        cmocka_unit_test_setup(a_guest_beyond_its_credit_is_reset, set_up),
        cmocka_unit_test_setup(a_stopped_peers_data_comes_in_pieces_that_fit_and_then_its_reset,
                               set_up),
        cmocka_unit_test_setup(without_a_driver_peers_are_reset_and_refused, set_up),
        cmocka_unit_test_setup(no_peer_gets_all_connections, set_up),
        cmocka_unit_test_setup(peers_take_turns_at_the_guests_buffers, set_up),
        cmocka_unit_test_setup(a_lane_of_junk_rests, set_up),
        cmocka_unit_test_setup(the_directory_names_the_peers_that_run, set_up),
        cmocka_unit_test_setup(a_restored_driver_is_told_once_and_what_it_still_sends_is_refused,
                               set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
