/* UTF-8 and UTF-16. */
#include <string.h>

#include "lib/unicode.h"
#include "tests/unit/unit.h"

TEST(every_character_comes_back_and_no_surrogate_does)
{
    for (uint32_t code = 1; code <= UNICODE_LAST; code++) {
        bool is_surrogate = code >= 0xd800 && code <= 0xdfff;
        char text[sizeof("four")] = "";
        const char *end = utf8_put(text, code);
        const char *rest = text;

        assert_int_equal(utf8_take(&rest), is_surrogate ? UNICODE_INVALID : code);
        assert_ptr_equal(rest, end);
    }
}

TEST(malformed_utf8_is_refused_without_passing_its_end)
{
    static const char *const texts[] = {
        "\x80",     "\xc0\xaf",         "\xe0\x9f\xbf",     "\xf0\x8f\xbf\xbf",
        "\xe2\x82", "\xf4\x90\x80\x80", "\xf8\x90\x80\x80", "\xe9t",
    };

    for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
        const char *rest = texts[i];

        assert_int_equal(utf8_take(&rest), UNICODE_INVALID);
        assert_in_range(rest - texts[i], 1, strlen(texts[i]));
    }
}

static void assert_reads_as(const char *file, size_t size, const char *expected)
{
    enum unicode_encoding encoding = unicode_encoding_by_mark((const uint8_t *)file, size);
    char text[32] = "";
    size_t length = unicode_to_utf8(text, (const uint8_t *)file, size, encoding);

    assert_in_range(length, 0, unicode_utf8_size(size, encoding));
    assert_string_equal(text, expected);
}

TEST(a_mark_names_the_encoding)
{
    assert_reads_as("\xff\xfe\xac\x20\x3d\xd8\x00\xde", 8, "\ufeff€😀");
    assert_reads_as("\xfe\xff\x20\xac\xd8\x3d\xde\x00", 8, "\ufeff€😀");
    assert_reads_as("\ufeff€😀", 10, "\ufeff€😀");
    assert_reads_as("€😀", 7, "€😀");
    assert_reads_as("\xff", 1, "\xff");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_character_comes_back_and_no_surrogate_does),
        cmocka_unit_test(malformed_utf8_is_refused_without_passing_its_end),
        cmocka_unit_test(a_mark_names_the_encoding),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
