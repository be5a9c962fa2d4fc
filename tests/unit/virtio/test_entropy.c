/* The entropy device. */
#include "device-model/virtio/entropy.h"
#include "tests/unit/unit.h"
#include "tests/unit/virtio/fake_guest.h"

static struct entropy devices[2];
static struct driver driver;
static struct driver_queue *queue;
static uint8_t *data;

static int set_up(void **state)
{
    (void)state;
    fake_guest_init();
    FAKE_GUEST_ADD(&entropy_type, &devices[0], .entropy.generator.key = {1});
    FAKE_GUEST_ADD(&entropy_type, &devices[1], .entropy.generator.key = {2});
    queue = memory_allocate(sizeof(*queue));
    data = memory_allocate(PAGE_SIZE);
    return 0;
}

static void submit(unsigned device, struct driver_buffer buffer)
{
    assert_true(driver_find(&driver, VIRTIO_ID_ENTROPY, device));
    driver_open(&driver, 0, queue, 4);
    driver_submit(queue, &buffer, 1);
}

TEST(fills_a_bounded_part_of_a_buffer)
{
    unsigned ones = 0;

    submit(0, (struct driver_buffer){data, PAGE_SIZE, true});
    assert_int_equal(driver_wait(queue).len, ENTROPY_MAX_BYTES);
    for (unsigned i = 0; i < PAGE_SIZE; i++)
        ones += (unsigned)__builtin_popcount(data[i]);
    assert_in_range(ones, ENTROPY_MAX_BYTES * 3, ENTROPY_MAX_BYTES * 5);
}

TEST(differs_between_devices_and_between_copies)
{
    assert_memory_not_equal(&devices[0].generator, &devices[1].generator, sizeof(struct generator));
    devices[1].generator = devices[0].generator;
    submit(0, (struct driver_buffer){data, 16, true});
    assert_int_equal(driver_wait(queue).len, 16);
    fake_guest.now++;
    submit(1, (struct driver_buffer){data + 16, 16, true});
    assert_int_equal(driver_wait(queue).len, 16);
    assert_memory_not_equal(data, data + 16, 16);
}

TEST(refuses_a_buffer_that_it_cannot_fill)
{
    submit(0, (struct driver_buffer){data, 16, false});
    assert_true(COMMON_READ(&driver, device_status) & VIRTIO_NEEDS_RESET);
    submit(1, (struct driver_buffer){data, 0, true});
    assert_true(COMMON_READ(&driver, device_status) & VIRTIO_NEEDS_RESET);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(fills_a_bounded_part_of_a_buffer, set_up),
        cmocka_unit_test_setup(differs_between_devices_and_between_copies, set_up),
        cmocka_unit_test_setup(refuses_a_buffer_that_it_cannot_fill, set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
