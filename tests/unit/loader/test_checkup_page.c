/* The check-up's page, as a screen of 80 by 25 shows it. */
#include <stdio.h>

#include "lib/ascii.h"
#include "lib/string.h"
#include "sandbox/checkup/checks.h"
#include "sandbox/checkup/page.h"
#include "tests/unit/unit.h"

#define COLUMNS 80
#define ROWS    25

static char rows[2 * ROWS][2 * COLUMNS];
static unsigned row_count;

void page_print(const char *pattern, ...)
{
    char text[4 * COLUMNS];
    va_list arguments;

    va_start(arguments, pattern);
    vsnprintf(text, sizeof(text), pattern, arguments);
    va_end(arguments);
    for (const char *at = text; *at; at++) {
        if (*at == ASCII_ESCAPE)
            at = strchr(at, 'm');
        else if (*at == '\n')
            row_count++;
        else
            strncat(rows[row_count], at, 1);
    }
}

static void begin(unsigned reports)
{
    memset(rows, 0, sizeof(rows));
    row_count = 0;
    page_begin(reports);
}

TEST(a_row_cannot_move_the_cursor)
{
    begin(1);
    page_report(PAGE_WARN, "drives", "a\033[2J\nb");
    assert_string_equal(rows[1], "warn drives    a?[2J?b");
    assert_true(page_end());
    assert_memory_equal(rows[2], "Result: 0 ok, 1 warn, 0 FAIL", 28);
}

TEST(a_long_text_goes_on_at_a_space)
{
    begin(1);
    page_report(PAGE_FAIL, "guest", "%060u the cause", 0U);
    assert_string_equal(rows[1] + 75, " the");
    assert_string_equal(rows[2], "               cause");
    assert_false(page_end());
}

TEST(the_page_fits_whatever_it_is_told)
{
    for (int length = 1; length < 400; length += 7) {
        begin(CHECK_ROWS);
        for (unsigned i = 0; i < CHECK_ROWS; i++) {
            page_report(i % 2 ? PAGE_FAIL : PAGE_WARN, "subject", "%0*u", length, i);
            while (page_add_detail(PAGE_INFO, "log", "%0*u", length, i))
                continue;
        }
        assert_false(page_end());
        assert_int_equal(row_count, ROWS - 1);
        for (unsigned row = 0; row < row_count; row++)
            assert_in_range(strlen(rows[row]), 1, COLUMNS - 1);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_row_cannot_move_the_cursor),
        cmocka_unit_test(a_long_text_goes_on_at_a_space),
        cmocka_unit_test(the_page_fits_whatever_it_is_told),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
