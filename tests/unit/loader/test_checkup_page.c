/* The check-up's page, as a screen of 80 by 25 shows it. */
#include <stdio.h>

#include "guest-loader/checkup/checks.h"
#include "guest-loader/checkup/page.h"
#include "guest-loader/console/terminal.h"
#include "lib/ascii.h"
#include "lib/string.h"
#include "tests/unit/unit.h"

#define COLUMNS 80
#define ROWS    25

static char rows[2 * ROWS][2 * COLUMNS];
static unsigned row_count;
static bool has_prompt;

void terminal_print(const char *pattern, ...)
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

void terminal_write_screen(const char *bytes, size_t size)
{
    assert_memory_equal(bytes, ANSI_HOME ANSI_ERASE_SCREEN, size);
    memset(rows, 0, sizeof(rows));
    row_count = 0;
}

void terminal_begin_line(void)
{
    if (has_prompt)
        memset(rows[row_count], 0, sizeof(rows[0]));
    has_prompt = false;
}

void terminal_mark_prompt(void)
{
    has_prompt = true;
}

void terminal_flush(void)
{
}

TEST(an_announcement_stays_until_the_next_row_replaces_it)
{
    page_begin(1);
    page_announce("drives", "reading from %s", "nvme");
    assert_string_equal(rows[1], "...  drives    reading from nvme");
    page_report(PAGE_WARN, "drives", "a\033[2J\nb");
    assert_string_equal(rows[1], "warn drives    a?[2J?b");
    assert_true(page_end());
    assert_memory_equal(rows[2], "Result: 0 ok, 1 warn, 0 FAIL", 28);
}

TEST(a_long_text_goes_on_at_a_space)
{
    page_begin(1);
    page_report(PAGE_FAIL, "guest", "%060u the cause", 0U);
    assert_string_equal(rows[1] + 75, " the");
    assert_string_equal(rows[2], "               cause");
    assert_false(page_end());
}

TEST(the_page_fits_whatever_it_is_told)
{
    for (int length = 1; length < 400; length += 7) {
        page_begin(CHECK_ROWS);
        for (unsigned i = 0; i < CHECK_ROWS; i++) {
            page_announce("subject", "%0*u", length, i);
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
        cmocka_unit_test(an_announcement_stays_until_the_next_row_replaces_it),
        cmocka_unit_test(a_long_text_goes_on_at_a_space),
        cmocka_unit_test(the_page_fits_whatever_it_is_told),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
