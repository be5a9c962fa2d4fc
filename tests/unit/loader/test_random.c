/* The generator of random bytes, and the test of the jitter that may seed it. */
#include "guest-loader/random/jitter.h"
#include "tests/unit/unit.h"

static uint64_t calls;

/* RFC 8439, section 2.3.2, and the first two vectors of its appendix A.1. */
TEST(is_chacha20)
{
    static const uint32_t block[] = {0xe4e7f110, 0x15593bd1, 0x1fdd0f50, 0xc47120a3,
                                     0xc7f4d1c7, 0x0368c033, 0x9aaa2204, 0x4e6cd4c3};
    struct generator generator = {0};
    uint8_t data[8] = {0};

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

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(is_chacha20),
        cmocka_unit_test(trusts_only_timing_that_varies),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
