/* lib/parse.c */
#include "tests/unit/unit.h"

#include "lib/parse.h"

TEST(a_number_is_read_up_to_its_last_digit)
{
    const char *text = "0x3F8,115200f";
    uint64_t value;

    assert_true(parse_number(&text, &value));
    assert_int_equal(value, 0x3f8);
    assert_true(parse_word(&text, ","));
    assert_true(parse_number(&text, &value));
    assert_int_equal(value, 115200);
    assert_string_equal(text, "f");
}

TEST(what_is_no_number_moves_nothing)
{
    const char *const wrong[] = {
        "", "-1", "0x", "f", "18446744073709551616", "0x10000000000000000"};

    for (size_t i = 0; i < ARRAY_SIZE(wrong); i++) {
        const char *text = wrong[i];
        uint64_t value = 7;

        assert_false(parse_number(&text, &value));
        assert_ptr_equal(text, wrong[i]);
        assert_int_equal(value, 7);
    }
}

TEST(an_option_is_a_whole_word_and_the_last_one_counts)
{
    assert_string_equal(parse_option("serial=a x serial=b y", "serial"), "b y");
    assert_null(parse_option("noserial=a serials=b serial", "serial"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_number_is_read_up_to_its_last_digit),
        cmocka_unit_test(what_is_no_number_moves_nothing),
        cmocka_unit_test(an_option_is_a_whole_word_and_the_last_one_counts),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
