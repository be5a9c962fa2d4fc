/* Virtio's legacy interface, on a disk and on a card, under drivers as careless as real ones. */
#include "device-model/virtio/block.h"
#include "tests/unit/net/fake_lan.h"
#include "tests/unit/unit.h"
#include "tests/unit/virtio/fake_disk.h"
#include "tests/unit/virtio/legacy_driver.h"

#define NET_HEADER 10
#define FRAME      60

static struct disk disk;
static struct block block;
static struct io_place ports;
static struct legacy_ring *ring;
static struct legacy_request *request;

static void add_disk(enum board_device_kind kind)
{
    struct board_device description = fake_guest_describe_disk(&disk);

    description.kind = kind;
    fake_guest_add(&block_type, &block, sizeof(block), description);
}

static int set_up(void **state)
{
    (void)state;
    fake_disk_init(&disk);
    fake_disk_fill(&disk, FAKE_DISK_SIZE);
    fake_guest_init();
    add_disk(BOARD_LEGACY_BLOCK);
    ports = pci_place(block.virtio.function.slot, 0, 0);
    ring = legacy_allocate();
    request = memory_allocate(sizeof(*request));
    legacy_add_queue(ports, 0, ring);
    return 0;
}

static void submit(uint32_t type, uint64_t sector)
{
    legacy_offer_request(ring, request, type, sector);
    io_write(ports, LEGACY_DOORBELL, 2, 0);
    fake_guest_settle();
}

static void assert_has_read(uint64_t sector)
{
    assert_int_equal(ring->used.idx, ring->available.idx);
    assert_int_equal(request->status, VIRTIO_BLK_S_OK);
    assert_memory_equal(request->data, disk.bytes + sector * VIRTIO_BLK_SECTOR, VIRTIO_BLK_SECTOR);
}

TEST(it_looks_as_old_drivers_expect)
{
    unsigned slot = pci_find(VIRTIO_PCI_VENDOR, 0x1001, 0);

    assert_int_equal(slot, block.virtio.function.slot);
    assert_int_equal(pci_read(slot, PCI_REVISION_ID, 1), 0);
    assert_int_equal(pci_read(slot, PCI_SUBSYSTEM_VENDOR_ID, 4) >> 16, VIRTIO_ID_BLOCK);
    assert_int_equal(pci_find_capability(slot, PCI_CAPABILITY_VENDOR, 0), 0);
    assert_true(io_read(ports, LEGACY_OFFERED, 4) & VIRTIO_BLK_F_FLUSH);
    assert_int_equal(io_read(ports, LEGACY_CONFIG, 4), FAKE_DISK_SIZE / VIRTIO_BLK_SECTOR);
    assert_int_equal(io_read(ports, LEGACY_SIZE, 2), LEGACY_QUEUE_SIZE);
    assert_int_equal(io_read(ports, LEGACY_PAGE, 4), io_address_of(ring) / PAGE_SIZE);
    io_write(ports, LEGACY_SELECT, 2, 1);
    assert_int_equal(io_read(ports, LEGACY_SIZE, 2), 0);
}

TEST(it_needs_neither_features_ok_nor_bus_mastering)
{
    io_write(ports, LEGACY_ACCEPTED, 4, UINT32_MAX);
    io_write(ports, LEGACY_STATUS, 1, VIRTIO_DRIVER_OK);
    submit(VIRTIO_BLK_T_IN, 3);
    assert_has_read(3);
    assert_int_equal(fake_guest.lines, BIT(pci_slot_irq(block.virtio.function.slot)));
    assert_int_equal(io_read(ports, LEGACY_ISR, 1), VIRTIO_ISR_QUEUE);
    assert_int_equal(fake_guest.lines, 0);
}

TEST(a_doorbell_starts_it_and_a_write_is_flushed)
{
    memset(request->data, 7, sizeof(request->data));
    submit(VIRTIO_BLK_T_OUT, 0);
    assert_int_equal(request->status, VIRTIO_BLK_S_OK);
    assert_int_equal(disk.bytes[0], 7);
    assert_false(disk.dirty);
}

TEST(turning_bus_mastering_off_stops_it)
{
    submit(VIRTIO_BLK_T_IN, 1);
    pci_write(block.virtio.function.slot, PCI_COMMAND, 2, PCI_COMMAND_IO);
    submit(VIRTIO_BLK_T_IN, 2);
    assert_int_equal(ring->used.idx, 1);
    pci_write(block.virtio.function.slot, PCI_COMMAND, 2, PCI_COMMAND_IO | PCI_COMMAND_MASTER);
    fake_guest_settle();
    assert_has_read(2);
}

TEST(a_queue_that_is_taken_away_is_left_alone)
{
    disk.slow = true;
    submit(VIRTIO_BLK_T_IN, 1);
    io_write(ports, LEGACY_PAGE, 4, 0);
    assert_true(fake_disk_finish(&disk, 0));
    submit(VIRTIO_BLK_T_IN, 2);
    assert_int_equal(ring->used.idx, 0);
    assert_int_equal(request->status, UINT8_MAX);
    assert_int_equal(io_read(ports, LEGACY_STATUS, 1), 0);
}

TEST(a_snapshot_fits_only_the_same_interface)
{
    submit(VIRTIO_BLK_T_IN, 1);
    pc_save(&fake_guest.pc, fake_guest_image());
    fake_guest_power_on();
    add_disk(BOARD_BLOCK);
    assert_string_equal(pc_check(&fake_guest.pc, fake_guest_image()), "is of another type");

    fake_guest_power_on();
    add_disk(BOARD_LEGACY_BLOCK);
    assert_null(pc_check(&fake_guest.pc, fake_guest_image()));
    pc_load(&fake_guest.pc, fake_guest_image());
    submit(VIRTIO_BLK_T_IN, 2);
    assert_has_read(2);
}

TEST(a_card_has_the_short_header_both_ways)
{
    struct card *modern = &lan.cards[1];
    struct legacy_ring *sending;
    struct packet *echo;
    uint8_t *buffer;
    uint32_t size;

    fake_lan_init_with(BOARD_LEGACY_NET);
    ports = pci_place(pci_find(VIRTIO_PCI_VENDOR, 0x1000, 0), 0, 0);
    ring = legacy_allocate();
    sending = legacy_allocate();
    buffer = memory_allocate(PAGE_SIZE);
    legacy_add_queue(ports, VIRTIO_NET_RECEIVEQ, ring);
    legacy_add_queue(ports, VIRTIO_NET_TRANSMITQ, sending);
    legacy_offer(ring, &(struct driver_buffer){buffer, NET_HEADER + FRAME, true}, 1);
    io_write(ports, LEGACY_DOORBELL, 2, VIRTIO_NET_RECEIVEQ);

    memset(lan.packet->payload, 7, FRAME);
    card_address(lan.packet, (const uint8_t *)&lan.ports[0].address, modern->address);
    card_send(modern, lan.packet, FRAME);
    fake_guest_settle();
    assert_int_equal(ring->used.ring[0].len, NET_HEADER + FRAME);
    assert_memory_equal(buffer + NET_HEADER, &lan.packet->ethernet, FRAME);

    card_address(lan.packet, modern->address, (const uint8_t *)&lan.ports[0].address);
    memcpy(buffer + NET_HEADER, &lan.packet->ethernet, FRAME);
    legacy_offer(sending, &(struct driver_buffer){buffer, NET_HEADER + FRAME, false}, 1);
    io_write(ports, LEGACY_DOORBELL, 2, VIRTIO_NET_TRANSMITQ);
    fake_guest_settle();
    echo = card_receive(modern, &size);
    assert_non_null(echo);
    assert_int_equal(size, FRAME);
    assert_memory_equal(&echo->ethernet, &lan.packet->ethernet, FRAME);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(it_looks_as_old_drivers_expect, set_up),
        cmocka_unit_test_setup(it_needs_neither_features_ok_nor_bus_mastering, set_up),
        cmocka_unit_test_setup(a_doorbell_starts_it_and_a_write_is_flushed, set_up),
        cmocka_unit_test_setup(turning_bus_mastering_off_stops_it, set_up),
        cmocka_unit_test_setup(a_queue_that_is_taken_away_is_left_alone, set_up),
        cmocka_unit_test_setup(a_snapshot_fits_only_the_same_interface, set_up),
        cmocka_unit_test_setup(a_card_has_the_short_header_both_ways, set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
