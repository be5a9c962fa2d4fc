/* The entropy device, its generator, and the test of the jitter that may seed it. */
#include "guest-loader/random/jitter.h"
#include "guest-loader/virtio/entropy.h"
#include "lib/string.h"
#include "tests/unit/unit.h"
#include "tests/unit/virtio/fake_guest.h"

static struct entropy devices[2];
static struct driver driver;
static struct driver_queue *queue;
static uint8_t *data;
static uint64_t calls;

static int set_up(void **state)
{
    (void)state;
    fake_guest_init();
    memset(devices, 0, sizeof(devices));
    for (size_t i = 0; i < ARRAY_SIZE(devices); i++) {
        assert_true(entropy_init(&devices[i]));
        fake_guest_plug(&devices[i].virtio.function);
    }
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

/* RFC 8439, section 2.3.2, and the first two vectors of its appendix A.1. */
TEST(is_chacha20)
{
    static const uint32_t block[] = {0xe4e7f110, 0x15593bd1, 0x1fdd0f50, 0xc47120a3,
                                     0xc7f4d1c7, 0x0368c033, 0x9aaa2204, 0x4e6cd4c3};
    struct generator generator = {0};

    generator_fill(&generator, data, 7);
    assert_memory_equal(data, "\x9f\x07\xe7\xbe\x55\x51\x38", 8);
    assert_memory_equal(generator.key, "\x76\xb8\xe0\xad\xa0\xf1\x3d\x90", 8);
    for (size_t i = 0; i < sizeof(generator.key); i++)
        ((uint8_t *)generator.key)[i] = (uint8_t)i;
    generator_mix(&generator, 0x0900000000000001, 0x4a000000);
    assert_memory_equal(generator.key, block, sizeof(block));
}

static uint64_t constant(void)
{
    return 900;
}

static uint64_t cycle(void)
{
    return 900 + BIT(calls++ % 4);
}

static uint64_t ramp(void)
{
    return 3 * calls++;
}

/* An emulator that counts instructions, with a timer's interrupt now and then. */
static uint64_t seldom_late(void)
{
    return ++calls % 100 ? 900 : calls;
}

static uint64_t noisy(void)
{
    calls = calls * 6364136223846793005ULL + 1;
    return 900 + (calls >> 61);
}

TEST(trusts_only_timing_that_varies)
{
    struct generator generator = {0};

    assert_false(jitter_collect(&generator, constant));
    assert_false(jitter_collect(&generator, cycle));
    assert_false(jitter_collect(&generator, ramp));
    assert_false(jitter_collect(&generator, seldom_late));
    assert_true(jitter_collect(&generator, noisy));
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
        cmocka_unit_test_setup(is_chacha20, set_up),
        cmocka_unit_test_setup(trusts_only_timing_that_varies, set_up),
        cmocka_unit_test_setup(fills_a_bounded_part_of_a_buffer, set_up),
        cmocka_unit_test_setup(differs_between_devices_and_between_copies, set_up),
        cmocka_unit_test_setup(refuses_a_buffer_that_it_cannot_fill, set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
