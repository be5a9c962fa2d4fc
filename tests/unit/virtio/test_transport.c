/* The PCI transport and the split queue, against the sections of Virtio 1.2 that are named. */
#include "tests/guests/virtio/attacks.h"
#include "tests/unit/virtio/disk_fixture.h"

#define LINE   BIT(10)
#define VECTOR 0x40

static uint8_t take_isr(void)
{
    return (uint8_t)io_read(driver.isr, 0, 1);
}

/* 4.1.2 */
TEST(is_a_device_without_the_legacy_interface)
{
    assert_int_equal(pci_read(driver.slot, PCI_VENDOR_ID, 4), 0x10421af4);
    assert_int_equal(pci_read(driver.slot, PCI_REVISION_ID, 4), 0x01000001);
    assert_int_equal(pci_read(driver.slot, PCI_SUBSYSTEM_VENDOR_ID, 4), 0x00401af4);
    assert_int_equal(pci_read(driver.slot, PCI_STATUS, 2), PCI_STATUS_CAPABILITIES);
    assert_true(driver.doorbells.is_port && driver.isr.is_port && !driver.common.is_port);
}

/* 4.1.4: a driver that has no ports takes the next capability of the same type. */
TEST(has_a_doorbell_in_memory_too)
{
    unsigned first = driver_find_capability(driver.slot, VIRTIO_PCI_CAP_NOTIFY_CFG);
    unsigned next = pci_find_capability(driver.slot, PCI_CAPABILITY_VENDOR, first);

    assert_int_equal(pci_read(driver.slot, next + 2, 2), VIRTIO_PCI_CAP_NOTIFY_CFG << 8 | 20);
    queue->doorbell = pci_place(driver.slot, pci_read(driver.slot, next + 4, 1),
                                pci_read(driver.slot, next + 8, 4));
    assert_false(queue->doorbell.is_port);
    assert_int_equal(request(VIRTIO_BLK_T_IN, 0, 512), VIRTIO_BLK_S_OK);
}

TEST(can_offer_the_doorbell_in_memory_alone)
{
    unsigned at;

    fake_guest.pc.page->hides_port_doorbells = true;
    at = driver_find_capability(driver.slot, VIRTIO_PCI_CAP_NOTIFY_CFG);
    queue->doorbell =
        pci_place(driver.slot, pci_read(driver.slot, at + 4, 1), pci_read(driver.slot, at + 8, 4));
    assert_false(queue->doorbell.is_port);
    assert_int_equal(request(VIRTIO_BLK_T_IN, 0, 512), VIRTIO_BLK_S_OK);
}

/* 4.1.4.9 */
TEST(can_be_reached_through_configuration_space)
{
    unsigned at = driver_find_capability(driver.slot, VIRTIO_PCI_CAP_PCI_CFG);
    uint32_t common = (uint32_t)(driver.common.address - pci_place(driver.slot, 1, 0).address);
    uint32_t select = common + offsetof(struct virtio_pci_common_cfg, queue_select);

    pci_write(driver.slot, at + 4, 1, 1);
    pci_write(driver.slot, at + 8, 4, select);
    pci_write(driver.slot, at + 12, 4, 2);
    pci_write(driver.slot, at + 16, 4, 0x55550007);
    assert_int_equal(COMMON_READ(&driver, queue_select), 7);
    COMMON_WRITE(&driver, queue_select, 9);
    assert_int_equal(pci_read(driver.slot, at + 16, 2), 9);
    pci_write(driver.slot, at + 4, 1, 200);
    pci_write(driver.slot, at + 16, 4, 1);
    assert_int_equal(COMMON_READ(&driver, queue_select), 9);
}

static bool accepts(uint32_t select, uint32_t word)
{
    driver_reset(&driver);
    COMMON_WRITE(&driver, driver_feature_select, 1);
    COMMON_WRITE(&driver, driver_feature, 1);
    COMMON_WRITE(&driver, driver_feature_select, select);
    COMMON_WRITE(&driver, driver_feature, word);
    COMMON_WRITE(&driver, device_status, LIVE & ~VIRTIO_DRIVER_OK);
    return status() & VIRTIO_FEATURES_OK;
}

/* 2.2.2 and 6.2 */
TEST(accepts_only_features_that_it_offers)
{
    assert_true(accepts(0, VIRTIO_BLK_F_FLUSH));
    COMMON_WRITE(&driver, driver_feature, UINT32_MAX);
    assert_int_equal(COMMON_READ(&driver, driver_feature), VIRTIO_BLK_F_FLUSH);
    COMMON_WRITE(&driver, device_feature_select, 2);
    assert_int_equal(COMMON_READ(&driver, device_feature), 0);
    assert_false(accepts(0, VIRTIO_BLK_F_RO));
    assert_false(accepts(2, 1));
    assert_false(accepts(1, 0));
    driver_start(&driver);
    assert_true(status() & VIRTIO_NEEDS_RESET);
}

/* 4.1.4.3.1 and 4.1.5.1.2 */
TEST(forgets_everything_at_a_reset)
{
    COMMON_WRITE(&driver, config_msix_vector, 2);
    assert_int_equal(COMMON_READ(&driver, config_msix_vector), VIRTIO_MSI_NO_VECTOR);
    assert_int_equal(COMMON_READ(&driver, queue_msix_vector), 1);
    submit_read();
    assert_int_equal(fake_guest.lines, LINE);
    driver_reset(&driver);
    assert_int_equal(fake_guest.lines, 0);
    assert_int_equal(COMMON_READ(&driver, queue_enable), 0);
    assert_int_equal(COMMON_READ(&driver, queue_msix_vector), VIRTIO_MSI_NO_VECTOR);
    assert_int_equal(COMMON_READ(&driver, queue_size), VIRTQ_MAX_SIZE);
    COMMON_WRITE(&driver, queue_select, 1);
    assert_int_equal(COMMON_READ(&driver, queue_size), 0);
}

TEST(refuses_an_impossible_queue)
{
    static const unsigned sizes[] = {0, 3, 2 * VIRTQ_MAX_SIZE};

    for (size_t i = 0; i <= ARRAY_SIZE(sizes); i++) {
        driver_negotiate(&driver, 0);
        if (i < ARRAY_SIZE(sizes))
            COMMON_WRITE(&driver, queue_size, sizes[i]);
        else
            io_write(driver.common, offsetof(struct virtio_pci_common_cfg, queue_device), 4, 2);
        COMMON_WRITE(&driver, queue_enable, 1);
        assert_true(status() & VIRTIO_NEEDS_RESET);
    }
    driver_open(&driver, 0, queue, 4);
    COMMON_WRITE(&driver, queue_size, UINT16_MAX);
    assert_int_equal(COMMON_READ(&driver, queue_size), 4);
}

/* 2.1.2 */
TEST(touches_nothing_before_it_may)
{
    unsigned command = pci_read(driver.slot, PCI_COMMAND, 2);

    driver_negotiate(&driver, 0);
    driver_add_queue(&driver, queue, 0, QUEUE_SIZE);
    fake_guest.copy_calls = 0;
    submit_read();
    pci_write(driver.slot, PCI_COMMAND, 2, command & ~PCI_COMMAND_MASTER);
    driver_start(&driver);
    assert_int_equal(fake_guest.copy_calls, 0);
    pci_write(driver.slot, PCI_COMMAND, 2, command);
    assert_int_equal(queue->used.idx, 1);
}

/* 4.1.4.5 and 4.1.5.3 */
TEST(interrupts_by_intx_or_by_msix)
{
    request(VIRTIO_BLK_T_IN, 0, 512);
    assert_int_equal(fake_guest.lines, LINE);
    assert_int_equal(take_isr(), VIRTIO_ISR_QUEUE);
    assert_int_equal(take_isr() | fake_guest.lines | fake_guest.messages, 0);

    pci_route_msix(driver.slot, 1, VECTOR);
    request(VIRTIO_BLK_T_IN, 0, 512);
    assert_int_equal(fake_guest.last_message.data, VECTOR);
    COMMON_WRITE(&driver, queue_msix_vector, VIRTIO_MSI_NO_VECTOR);
    request(VIRTIO_BLK_T_IN, 0, 512);
    assert_int_equal(fake_guest.messages, 1);
    assert_int_equal(fake_guest.lines, 0);
}

/* 2.7.7 */
TEST(interrupts_only_when_asked)
{
    pci_route_msix(driver.slot, 1, VECTOR);
    queue->available.flags = VIRTQ_AVAIL_F_NO_INTERRUPT;
    queue->available.ring[QUEUE_SIZE] = 2;
    for (unsigned i = 0; i < 5; i++) {
        submit_read();
        assert_int_equal(fake_guest.messages, i >= 2);
    }

    driver_open(&driver, 0, queue, QUEUE_SIZE);
    queue->available.flags = VIRTQ_AVAIL_F_NO_INTERRUPT;
    submit_read();
    assert_int_equal(fake_guest.messages, 1);
}

/* 2.7.10 */
TEST(asks_for_no_doorbell_while_it_is_busy)
{
    struct driver_buffer buffers[] = {{&queue->block_header, 16, false}, {data, 513, true}};

    disk.slow = true;
    for (unsigned i = 0; i < 2 * DISK_TRANSFERS; i++) {
        driver_offer(queue, driver_chain(queue, buffers, 2));
        assert_int_equal(driver_ring(queue), i < DISK_TRANSFERS);
    }
    disk.slow = false;
    for (unsigned i = 0; i < DISK_TRANSFERS; i++)
        assert_true(fake_disk_finish(&disk, i));
    fake_guest_settle();
    assert_int_equal(queue->used.idx, 2 * DISK_TRANSFERS);
    driver_offer(queue, driver_chain(queue, buffers, 2));
    assert_true(driver_ring(queue));
}

TEST(lets_its_indices_wrap)
{
    driver_open(&driver, VIRTIO_F_EVENT_IDX, queue, 2);
    pci_route_msix(driver.slot, 1, VECTOR);
    for (unsigned i = 1; i < UINT16_MAX + 10; i++) {
        assert_int_equal(request(VIRTIO_BLK_T_FLUSH, 0, 0), VIRTIO_BLK_S_OK);
        assert_int_equal(fake_guest.messages, i);
    }
}

TEST(breaks_until_a_reset_under_each_attack)
{
    for (enum attack attack = 0; attack < ATTACKS; attack++) {
        unsigned calls;

        attack_make(attack, &driver, queue, data);
        assert_int_equal(status(), LIVE | VIRTIO_NEEDS_RESET);
        assert_int_equal(take_isr(), VIRTIO_ISR_CONFIG);
        assert_int_equal(queue->used.idx, 0);
        calls = fake_guest.copy_calls;
        COMMON_WRITE(&driver, device_status, LIVE);
        io_write(queue->doorbell, 0, 2, 0);
        assert_int_equal(fake_guest.copy_calls, calls);

        driver_open(&driver, 0, queue, QUEUE_SIZE);
        assert_int_equal(request(VIRTIO_BLK_T_IN, 0, 512), VIRTIO_BLK_S_OK);
    }
    assert_int_equal(fake_guest.notices, 1);
    assert_string_equal(block.virtio.fault, "a chain is a loop");
}

TEST(ignores_descriptors_that_change_under_way)
{
    disk.slow = true;
    submit_read();
    memset(queue->descriptors, UINT8_MAX, sizeof(queue->descriptors));
    queue->block_header.sector = 1;
    fake_disk_finish(&disk, 0);
    fake_guest_settle();
    assert_int_equal(queue->block_status, VIRTIO_BLK_S_OK);
    assert_memory_equal(data, disk.bytes, PAGE_SIZE);
    assert_int_equal(data[PAGE_SIZE], 0);
}

/* Offers a read whose header is in the queue's table, and whose sectors are in an indirect one. */
static struct virtq_desc *offer_indirect_read(unsigned sectors)
{
    struct virtq_desc *table = (struct virtq_desc *)(data + 2 * PAGE_SIZE);
    const struct driver_buffer buffers[] = {
        {&queue->block_header, sizeof(queue->block_header), false},
        {table, (sectors + 1) * (uint32_t)sizeof(*table), false},
    };

    block.virtio.state.offered |= VIRTIO_F_INDIRECT_DESC;
    block.virtio.fault = NULL;
    driver_open(&driver, VIRTIO_F_INDIRECT_DESC, queue, 2);
    for (unsigned i = 0; i < sectors; i++)
        table[i] = (struct virtq_desc){io_address_of(data + i * 512), 512,
                                       VIRTQ_DESC_F_WRITE | VIRTQ_DESC_F_NEXT, (uint16_t)(i + 1)};
    table[sectors] =
        (struct virtq_desc){io_address_of(&queue->block_status), 1, VIRTQ_DESC_F_WRITE, 0};
    queue->block_status = UINT8_MAX;
    driver_offer(queue, driver_chain(queue, buffers, ARRAY_SIZE(buffers)));
    queue->descriptors[1].flags = VIRTQ_DESC_F_INDIRECT;
    return table;
}

/* 2.7.5.3 */
TEST(follows_an_indirect_table)
{
    offer_indirect_read(8);
    driver_ring(queue);
    assert_int_equal(driver_wait(queue).len, PAGE_SIZE + 1);
    assert_int_equal(queue->block_status, VIRTIO_BLK_S_OK);
    assert_memory_equal(data, disk.bytes, PAGE_SIZE);
}

static void expect_fault(const char *fault)
{
    driver_ring(queue);
    assert_int_equal(queue->used.idx, 0);
    assert_string_equal(block.virtio.fault, fault);
}

TEST(refuses_a_spoilt_indirect_table)
{
    offer_indirect_read(2)[1].flags = VIRTQ_DESC_F_INDIRECT;
    expect_fault("a chain goes on after its indirect table");
    offer_indirect_read(2)[1].next = 0;
    expect_fault("a chain is a loop");
    offer_indirect_read(2)[1].next = 3;
    expect_fault("a descriptor is outside its table");

    offer_indirect_read(2);
    queue->descriptors[1].flags |= VIRTQ_DESC_F_NEXT;
    expect_fault("a chain goes on after its indirect table");
    offer_indirect_read(2);
    queue->descriptors[1].len--;
    expect_fault("an indirect table ends within a descriptor");
    offer_indirect_read(2);
    queue->descriptors[1].len = 0;
    expect_fault("a descriptor is outside its table");
    offer_indirect_read(2);
    queue->descriptors[1].addr = UINT64_MAX - sizeof(struct virtq_desc);
    expect_fault("a queue or a buffer is not in RAM");
}

TEST(gives_chains_back)
{
    static struct virtq_chain chain;

    for (unsigned i = 0; i < 3; i++)
        driver_offer(queue, driver_chain(queue, &(struct driver_buffer){data, i, true}, 1));
    block.virtio.state.queues[0].idle = false;
    while (virtq_pop(&block.virtio, 0, &chain))
        continue;
    virtq_unpop(&block.virtio, 0, 2);
    assert_true(virtq_pop(&block.virtio, 0, &chain));
    assert_int_equal(chain.writable, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(is_a_device_without_the_legacy_interface, set_up),
        cmocka_unit_test_setup(has_a_doorbell_in_memory_too, set_up),
        cmocka_unit_test_setup(can_offer_the_doorbell_in_memory_alone, set_up),
        cmocka_unit_test_setup(can_be_reached_through_configuration_space, set_up),
        cmocka_unit_test_setup(accepts_only_features_that_it_offers, set_up),
        cmocka_unit_test_setup(forgets_everything_at_a_reset, set_up),
        cmocka_unit_test_setup(refuses_an_impossible_queue, set_up),
        cmocka_unit_test_setup(touches_nothing_before_it_may, set_up),
        cmocka_unit_test_setup(interrupts_by_intx_or_by_msix, set_up),
        cmocka_unit_test_setup(interrupts_only_when_asked, set_up),
        cmocka_unit_test_setup(asks_for_no_doorbell_while_it_is_busy, set_up),
        cmocka_unit_test_setup(lets_its_indices_wrap, set_up),
        cmocka_unit_test_setup(breaks_until_a_reset_under_each_attack, set_up),
        cmocka_unit_test_setup(ignores_descriptors_that_change_under_way, set_up),
        cmocka_unit_test_setup(follows_an_indirect_table, set_up),
        cmocka_unit_test_setup(refuses_a_spoilt_indirect_table, set_up),
        cmocka_unit_test_setup(gives_chains_back, set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
