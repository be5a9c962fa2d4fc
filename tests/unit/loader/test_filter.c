/* What the shared view lets through. */
#include "lib/filter.h"

#include "lib/string.h"
#include "tests/unit/unit.h"

static const char *filtered(const char *line)
{
    static char safe[256];

    safe[filter_line(safe, line, strlen(line))] = '\0';
    return safe;
}

TEST(keeps_text)
{
    assert_string_equal(filtered("a\tb ~\r\r\n"), "a\tb ~");
    assert_string_equal(filtered("\rgrüß € 😀\n"), "grüß € 😀");
    assert_string_equal(filtered("\r\n"), "");
}

TEST(removes_whole_control_sequences)
{
    assert_string_equal(filtered("\033[1;31mred\033[m \033[2J\033[?25l# \033[6n"), "red # ");
    assert_string_equal(filtered("\033[1;"), "^[[1;");
    assert_string_equal(filtered("\033]0;title\a\033c"), "^[]0;title^G^[c");
}

TEST(lets_no_line_pose_as_another)
{
    assert_string_equal(filtered("x\r[loader] y"), "x^M[loader] y");
    assert_string_equal(filtered("\b\b\v\f\177"), "^H^H^K^L^?");
    assert_string_equal(filtered("\x85 \xc2\x85 \xe2\x80\xa8"), "\\x85 \\xc2\\x85 \\xe2\\x80\\xa8");
}

TEST(spells_out_malformed_utf8)
{
    assert_string_equal(filtered("\xc0\x9b"), "\\xc0\\x9b");
    assert_string_equal(filtered("\xe0\x82\x9b"), "\\xe0\\x82\\x9b");
    assert_string_equal(filtered("\xed\xa0\x80"), "\\xed\\xa0\\x80");
    assert_string_equal(filtered("\xf4\x90\x80\x80\xff"), "\\xf4\\x90\\x80\\x80\\xff");
    assert_string_equal(filtered("\xe2\x82"), "\\xe2\\x82");
}

TEST(lets_no_control_through_in_any_two_bytes)
{
    for (unsigned pair = 0; pair <= UINT16_MAX; pair++) {
        const char line[] = {(char)(pair >> 8), (char)pair};
        char safe[sizeof(line) * FILTER_GROWTH];
        size_t length = filter_line(safe, line, sizeof(line));
        bool is_letter = pair >= 0xc2a0 && pair <= 0xdfbf && (pair & 0xc0) == 0x80;

        for (size_t i = 0; i < length && !is_letter; i++)
            assert_true(safe[i] == '\t' || (safe[i] >= ' ' && safe[i] <= '~'));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(keeps_text),
        cmocka_unit_test(removes_whole_control_sequences),
        cmocka_unit_test(lets_no_line_pose_as_another),
        cmocka_unit_test(spells_out_malformed_utf8),
        cmocka_unit_test(lets_no_control_through_in_any_two_bytes),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
