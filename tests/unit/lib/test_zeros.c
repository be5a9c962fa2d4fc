/* lib/zeros.h */
#include "tests/unit/unit.h"

#include "lib/zeros.h"

TEST(the_first_other_byte_is_found_at_any_place_and_alignment)
{
    static uint8_t bytes[600];

    for (size_t start = 0; start < sizeof(uint64_t); start++) {
        for (size_t place = start; place < sizeof(bytes); place++) {
            bytes[place] = 0x80;
            assert_int_equal(zeros_at_start(bytes + start, sizeof(bytes) - start), place - start);
            assert_true(zeros_only(bytes + start, place - start));
            assert_false(zeros_only(bytes + start, place + 1 - start));
            bytes[place] = 0;
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_first_other_byte_is_found_at_any_place_and_alignment),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
