/* When an instruction that is retried counts as stuck. */
#include "hypervisor/vcpu/retry.h"
#include "tests/unit/unit.h"

#define RIP 0x1000

/* How many of so many retries are the last straw. */
static unsigned count_hopeless(unsigned times, uint64_t rip_step, uint64_t exits_between)
{
    struct retries retries = {0};
    unsigned hopeless = 0;

    for (uint64_t i = 0; i < times; i++)
        hopeless += retry_is_hopeless(&retries, RIP + i % 2 * rip_step, i * exits_between);
    return hopeless;
}

TEST(one_instruction_is_given_up_at_the_limit_even_with_interrupts_between)
{
    assert_int_equal(count_hopeless(RETRY_LIMIT - 1, 0, 1), 0);
    assert_int_equal(count_hopeless(RETRY_LIMIT, 0, 1), 1);
    assert_int_equal(count_hopeless(3 * RETRY_LIMIT, 0, RETRY_GAP), 3);
}

TEST(retries_far_apart_or_at_other_places_do_not_add_up)
{
    assert_int_equal(count_hopeless(3 * RETRY_LIMIT, 0, RETRY_GAP + 1), 0);
    assert_int_equal(count_hopeless(3 * RETRY_LIMIT, 1, 1), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_instruction_is_given_up_at_the_limit_even_with_interrupts_between),
        cmocka_unit_test(retries_far_apart_or_at_other_places_do_not_add_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
