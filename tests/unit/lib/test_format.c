/* lib/format.c against the C library's snprintf. */
#include "tests/unit/unit.h"

#include <limits.h>
#include <stdio.h>

#include "lib/format.h"

#define ASSERT_LIKE_PRINTF(...)                                                                    \
    do {                                                                                           \
        char got[100];                                                                             \
        char wanted[100];                                                                          \
        int length = snprintf(wanted, sizeof(wanted), __VA_ARGS__);                                \
                                                                                                   \
        assert_int_equal(format(got, sizeof(got), __VA_ARGS__), length);                           \
        assert_string_equal(got, wanted);                                                          \
    } while (0)

TEST(numbers_come_out_as_from_printf)
{
    ASSERT_LIKE_PRINTF("%d %d %d %u", 0, -7, INT_MIN, UINT_MAX);
    ASSERT_LIKE_PRINTF("%ld %llu %zx %X", LONG_MIN, ULLONG_MAX, (size_t)0xabc, 0xabcU);
    ASSERT_LIKE_PRINTF("[%5d] [%-5d] [%05d] [%016lx] [%2u]", -42, -42, -42, 0x1fUL, 12345U);
}

TEST(text_comes_out_as_from_printf)
{
    ASSERT_LIKE_PRINTF("[%s] [%6s] [%-6s] [%.2s] %c %%", "a", "bc", "de", "fgh", 'i');
    ASSERT_LIKE_PRINTF("[%*s] [%.*s] [%-*.*s]", 4, "a", 1, "bc", 5, 2, "def");
}

TEST(what_does_not_fit_is_cut_off)
{
    char buffer[4] = "xyz";

    assert_int_equal(format(buffer, 0, "%s", "abcdef"), 0);
    assert_string_equal(buffer, "xyz");
    assert_int_equal(format(buffer, sizeof(buffer), "a%d", 12345), 3);
    assert_string_equal(buffer, "a12");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(numbers_come_out_as_from_printf),
        cmocka_unit_test(text_comes_out_as_from_printf),
        cmocka_unit_test(what_does_not_fit_is_cut_off),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
