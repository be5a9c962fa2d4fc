/* The line editor of Lacon's console. */
#include "guests/lacon/user/console/device.h"
#include "guests/lacon/user/console/editor.h"
#include "lib/string.h"
#include "tests/unit/unit.h"

static struct editor editor;
static char screen[4096];

void device_write(const char *bytes, size_t size)
{
    strncat(screen, bytes, size);
}

/* The last key, and no other, must complete the line. */
static const char *type(const char *keys)
{
    screen[0] = '\0';
    editor_begin(&editor, "> ");
    editor_show(&editor);
    for (; *keys; keys++)
        assert_int_equal(editor_feed(&editor, *keys), !keys[1]);
    return editor.line;
}

TEST(every_line_ending_counts_once)
{
    assert_string_equal(type("a\r"), "a");
    assert_string_equal(screen, "> a\r\n");
    assert_string_equal(type("\nb\n"), "b");
    assert_string_equal(type("\n"), "");
}

TEST(keys_edit_the_line)
{
    assert_string_equal(type("\177ab\177\bc\td\r"), "c d");
    assert_string_equal(type("wrong\25right\r"), "right");
    assert_string_equal(type("wrong\3"), "");
    assert_string_equal(type("\303\244\342\202\254\177\r"), "\303\244");
    assert_string_equal(type("a\33[Ab\33[1;5Cc\33OPd\33[\r"), "abcd");
}

TEST(a_line_that_lost_keys_says_so)
{
    char keys[LACON_DATA_SIZE + 2] = "";

    memset(keys, 'x', LACON_DATA_SIZE);
    keys[LACON_DATA_SIZE] = '\r';
    assert_int_equal(strlen(type(keys)), LACON_DATA_SIZE - 1);
    assert_true(editor.has_overflowed);
    type(keys + 1);
    assert_false(editor.has_overflowed);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_line_ending_counts_once),
        cmocka_unit_test(keys_edit_the_line),
        cmocka_unit_test(a_line_that_lost_keys_says_so),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
