/* The virtio network device, under the test guests' driver. */
#include "lib/string.h"
#include "tests/unit/net/fake_lan.h"
#include "tests/unit/unit.h"

#define SMALL  60
#define VECTOR 0x40
#define HEADER sizeof(struct virtio_net_hdr)

static struct card *const sender = &lan.cards[0];
static struct card *const receiver = &lan.cards[1];
static struct port *const receiving_port = &lan.ports[1];

static int set_up(void **state)
{
    (void)state;
    fake_lan_init();
    card_address(lan.packet, receiver->address, sender->address);
    for (size_t i = 0; i < sizeof(lan.packet->payload); i++)
        lan.packet->payload[i] = (uint8_t)(i * 7);
    return 0;
}

static void send(unsigned count, uint32_t size)
{
    for (unsigned i = 0; i < count; i++) {
        card_send(sender, lan.packet, size);
        fake_guest_settle();
    }
}

static unsigned drain(void)
{
    unsigned count = 0;
    uint32_t size;

    for (; card_receive(receiver, &size); count++) {
        card_refill(receiver);
        fake_guest_settle();
    }
    return count;
}

/* Restarts the receiver's driver, without buffers. */
static void restart_empty(void)
{
    assert_true(driver_negotiate(&receiver->driver, 0));
    driver_add_queue(&receiver->driver, receiver->receiving, VIRTIO_NET_RECEIVEQ, CARD_BUFFERS);
    driver_start(&receiver->driver);
}

TEST(its_configuration_is_the_ports)
{
    struct driver *driver = &receiver->driver;
    uint64_t features = VIRTIO_NET_F_MAC | VIRTIO_NET_F_MTU | VIRTIO_NET_F_STATUS;

    assert_true(driver_negotiate(driver, UINT32_MAX & ~VIRTIO_F_EVENT_IDX));
    assert_int_equal(driver->features, features | VIRTIO_F_VERSION_1);
    io_write(driver->config, 0, 4, UINT32_MAX);
    assert_int_equal(io_read(driver->config, 0, 4), 2);
    assert_int_equal(io_read(driver->config, 4, 4), VIRTIO_NET_S_LINK_UP << 16 | 0x100);
    assert_int_equal(io_read(driver->config, 10, 2), 1500);
}

TEST(a_frame_may_be_cut_anywhere_at_either_end)
{
    static const uint8_t header[HEADER] = {[10] = 1};
    uint8_t *from = (uint8_t *)lan.packet;
    uint8_t *to = (uint8_t *)receiver->buffers;

    memset(&lan.packet->virtio, 0xff, HEADER);
    restart_empty();
    for (uint32_t cut = 0; cut <= HEADER + SMALL; cut++) {
        uint32_t rest = (uint32_t)HEADER + SMALL - cut;
        struct driver_buffer out[] = {{from, cut, false}, {from + cut, rest, false}};
        struct driver_buffer in[] = {{to, rest, true}, {to + rest, cut, true}};

        memset(to, 0xee, sizeof(struct packet));
        driver_submit(receiver->receiving, in, ARRAY_SIZE(in));
        driver_submit(sender->sending, out, ARRAY_SIZE(out));
        assert_int_equal(driver_wait(sender->sending).len, 0);
        assert_int_equal(driver_wait(receiver->receiving).len, HEADER + SMALL);
        assert_memory_equal(to, header, HEADER);
        assert_memory_equal(to + HEADER, from + HEADER, SMALL);
    }
}

TEST(frames_wait_for_buffers_and_post_no_work_meanwhile)
{
    send(CARD_BUFFERS + 1, SMALL);
    card_send(sender, lan.packet, SMALL);
    assert_false(fake_guest.work_posted);
    send(INBOX_FRAMES, SMALL);
    assert_int_equal(drain(), CARD_BUFFERS + INBOX_FRAMES / 2);
    send(1, SMALL);
    assert_int_equal(drain(), 1);
}

TEST(a_full_queue_is_served_in_pieces)
{
    for (unsigned i = 0; i < DRIVER_MAX_QUEUE; i++)
        card_offer(sender, lan.packet, ETHERNET_MAX_FRAME);
    driver_ring(sender->sending);
    assert_in_range(sender->sending->used.idx, 1, DRIVER_MAX_QUEUE / 8);
    fake_guest_settle();
    assert_int_equal(sender->sending->used.idx, DRIVER_MAX_QUEUE);
}

TEST(a_frame_of_a_wrong_size_is_dropped)
{
    send(1, ETHERNET_MAX_FRAME + 1);
    send(1, MIB);
    send(1, 0);
    send(1, ETHERNET_MAX_FRAME);
    assert_int_equal(lan.ports[0].counters.dropped[PORT_BAD_SIZE], 3);
    assert_int_equal(drain(), 1);
}

TEST(a_small_buffer_waits_for_a_small_frame)
{
    restart_empty();
    driver_submit(receiver->receiving,
                  &(struct driver_buffer){receiver->buffers, HEADER + SMALL, true}, 1);
    send(1, SMALL + 1);
    assert_int_equal(receiving_port->counters.dropped[PORT_SMALL_BUFFER], 1);
    send(1, SMALL);
    assert_int_equal(driver_wait(receiver->receiving).len, HEADER + SMALL);
}

TEST(a_reset_drops_what_waits)
{
    send(CARD_BUFFERS + 2, SMALL);
    driver_reset(&receiver->driver);
    send(1, SMALL);
    assert_int_equal(receiving_port->counters.dropped[PORT_DOWN], 3);
    assert_true(card_open(receiver, 1));
    send(1, SMALL);
    assert_int_equal(drain(), 1);
}

TEST(a_bad_buffer_breaks_only_its_own_device)
{
    receiver->receiving->descriptors[0].addr = FAKE_GUEST_RAM;
    send(INBOX_FRAMES, SMALL);
    assert_true(COMMON_READ(&receiver->driver, device_status) & VIRTIO_NEEDS_RESET);
    assert_false(COMMON_READ(&sender->driver, device_status) & VIRTIO_NEEDS_RESET);
    assert_true(card_open(receiver, 1));
    send(1, SMALL);
    assert_int_equal(drain(), 1);
}

/* Sends a frame, wishing for an interrupt. Returns when the device wants to be called again. */
static uint64_t send_and_keep(void)
{
    pci_route_msix(sender->driver.slot, 1 + VIRTIO_NET_TRANSMITQ, VECTOR);
    card_offer(sender, lan.packet, SMALL);
    driver_ring(sender->sending);
    fake_guest_settle();
    return pc_drive(&fake_guest.pc).deadline;
}

static void work_at(uint64_t time)
{
    fake_guest.now = time;
    fake_guest.work_posted = true;
    fake_guest_settle();
}

TEST(the_interrupt_for_a_sent_frame_comes_late)
{
    uint64_t due = send_and_keep();

    assert_int_equal(due, FAKE_GUEST_HZ / 10000);
    work_at(due - 1);
    assert_int_equal(send_and_keep(), due);
    assert_int_equal(fake_guest.messages, 0);

    /* An access to another device must not make the deadline disappear. */
    fake_guest.now = due + 1;
    pci_read(0, PCI_VENDOR_ID, 2);
    assert_int_equal(pc_drive(&fake_guest.pc).deadline, due + 2);
    work_at(due + 2);
    assert_int_equal(fake_guest.messages, 1);
    assert_int_equal(pc_drive(&fake_guest.pc).deadline, NEVER);
}

TEST(a_driver_that_has_taken_its_frame_back_gets_none)
{
    uint64_t due = send_and_keep();

    driver_wait(sender->sending);
    work_at(due);
    assert_int_equal(fake_guest.messages, 0);
}

TEST(a_restore_does_not_lose_that_interrupt)
{
    send_and_keep();
    pc_save(&fake_guest.pc, fake_guest_image());
    driver_reset(&sender->driver);
    pc_load(&fake_guest.pc, fake_guest_image());
    work_at(pc_drive(&fake_guest.pc).deadline);
    assert_int_equal(fake_guest.messages, 1);
    assert_in_range(fake_guest.now, 0, FAKE_GUEST_HZ / 10000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(its_configuration_is_the_ports, set_up),
        cmocka_unit_test_setup(a_frame_may_be_cut_anywhere_at_either_end, set_up),
        cmocka_unit_test_setup(frames_wait_for_buffers_and_post_no_work_meanwhile, set_up),
        cmocka_unit_test_setup(a_full_queue_is_served_in_pieces, set_up),
        cmocka_unit_test_setup(a_frame_of_a_wrong_size_is_dropped, set_up),
        cmocka_unit_test_setup(a_small_buffer_waits_for_a_small_frame, set_up),
        cmocka_unit_test_setup(a_reset_drops_what_waits, set_up),
        cmocka_unit_test_setup(a_bad_buffer_breaks_only_its_own_device, set_up),
        cmocka_unit_test_setup(the_interrupt_for_a_sent_frame_comes_late, set_up),
        cmocka_unit_test_setup(a_driver_that_has_taken_its_frame_back_gets_none, set_up),
        cmocka_unit_test_setup(a_restore_does_not_lose_that_interrupt, set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
