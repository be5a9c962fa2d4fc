/* A region's PCI function, whose doorbell the loader's own code rings. */
#include "device-model/pc/ivshmem.h"

#include "ephor/hypercall.h"
#include "tests/unit/unit.h"
#include "tests/unit/virtio/fake_guest.h"

#define SLOT     PCI_FIRST_FREE_SLOT
#define NUMBER   3
#define POSITION 5
#define QUIET    (IVSHMEM_QUIET_US * FAKE_GUEST_HZ / 1000000)

static struct doorbell doorbell;
static const struct doorbell_use peer = {&doorbell, {.position = 1, .may_ring = true}};
static uint32_t peer_rung;

static uint32_t get(unsigned offset)
{
    return io_read(pci_place(SLOT, 0, 0), offset, sizeof(uint32_t));
}

static void set(unsigned offset, uint32_t value)
{
    io_write(pci_place(SLOT, 0, 0), offset, sizeof(uint32_t), value);
}

static bool interrupts(void)
{
    fake_guest_settle();
    return fake_guest.lines & BIT(pci_slot_irq(SLOT));
}

static int set_up(void **state)
{
    static struct ivshmem ivshmem;
    const struct board_region region = {0xe8001000, 0x3000, POSITION, true};

    (void)state;
    fake_guest_init();
    fake_guest.board.regions[NUMBER] = (struct doorbell_use){&doorbell, region};
    peer_rung = 0;
    doorbell.listeners[1] = (struct doorbell_listener){&peer_rung, 1, FAKE_GUEST_ID};
    doorbell.listeners[POSITION] =
        (struct doorbell_listener){&fake_guest.pc.page->rung, BIT(NUMBER), FAKE_GUEST_ID};
    FAKE_GUEST_ADD(&ivshmem_type, &ivshmem, .number = NUMBER, .region = region);
    return 0;
}

TEST(a_ring_interrupts_until_the_status_is_read)
{
    assert_int_equal(get(IVSHMEM_POSITION), POSITION);
    doorbell_ring(&peer, POSITION);
    assert_false(interrupts());
    set(IVSHMEM_MASK, IVSHMEM_RUNG);
    assert_true(interrupts());
    assert_int_equal(get(IVSHMEM_STATUS), IVSHMEM_RUNG);
    assert_false(interrupts());
    assert_int_equal(get(IVSHMEM_STATUS), 0);
}

TEST(a_ring_reaches_only_those_it_names)
{
    set(IVSHMEM_DOORBELL, 2 << IVSHMEM_POSITION_SHIFT);
    set(IVSHMEM_DOORBELL, (CONFIG_MAX_PCI_USERS + 1) << IVSHMEM_POSITION_SHIFT);
    assert_false(fake_guest.work_posted);
    set(IVSHMEM_DOORBELL, (uint32_t)BOARD_ALL_OTHERS << IVSHMEM_POSITION_SHIFT);
    assert_int_equal(peer_rung, 1);
    assert_int_equal(get(IVSHMEM_STATUS), 0);
}

TEST(the_loader_refuses_a_readonly_ringer)
{
    const struct doorbell_use reader = {&doorbell, {.position = 1}};

    assert_int_equal(doorbell_ring(&reader, POSITION), EPHOR_E_INVALID);
    assert_int_equal(get(IVSHMEM_STATUS), 0);
}

TEST(a_flood_posts_work_once_and_leaves_a_quiet_time)
{
    set(IVSHMEM_MASK, IVSHMEM_RUNG);
    doorbell_ring(&peer, BOARD_ALL_OTHERS);
    assert_true(interrupts());
    doorbell_ring(&peer, BOARD_ALL_OTHERS);
    assert_false(fake_guest.work_posted);

    get(IVSHMEM_STATUS);
    doorbell_ring(&peer, BOARD_ALL_OTHERS);
    assert_false(interrupts());
    assert_int_equal(pc_drive(&fake_guest.pc).deadline, QUIET);
    fake_guest.now = QUIET;
    fake_guest.work_posted = true;
    assert_true(interrupts());
    assert_int_equal(pc_drive(&fake_guest.pc).deadline, NEVER);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(a_ring_interrupts_until_the_status_is_read, set_up),
        cmocka_unit_test_setup(a_ring_reaches_only_those_it_names, set_up),
        cmocka_unit_test_setup(the_loader_refuses_a_readonly_ringer, set_up),
        cmocka_unit_test_setup(a_flood_posts_work_once_and_leaves_a_quiet_time, set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
