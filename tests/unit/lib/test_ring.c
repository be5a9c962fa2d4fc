/* lib/ring.c */
#include "tests/unit/unit.h"

#include "lib/ring.h"

TEST(bytes_keep_their_order_when_the_counters_wrap)
{
    struct ring ring = {.read = UINT32_MAX - 2, .written = UINT32_MAX - 2};
    char got[8] = "";

    assert_int_equal(ring_put(&ring, "abcdef", 6), 6);
    assert_int_equal(ring_used(&ring), 6);
    assert_int_equal(ring_get(&ring, got, sizeof(got)), 6);
    assert_string_equal(got, "abcdef");
}

TEST(a_full_ring_takes_no_more)
{
    static const uint8_t filler[RING_SIZE - 1];
    struct ring ring = {0};

    assert_int_equal(ring_put(&ring, filler, sizeof(filler)), sizeof(filler));
    assert_int_equal(ring_put(&ring, "ab", 2), 1);
    assert_int_equal(ring_free(&ring), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bytes_keep_their_order_when_the_counters_wrap),
        cmocka_unit_test(a_full_ring_takes_no_more),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
