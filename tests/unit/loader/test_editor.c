/* The line editor, and what its echo does to a terminal. */
#include "sandbox/line/editor.h"

#include "lib/ascii.h"
#include "lib/format.h"
#include "lib/string.h"
#include "lib/unicode.h"
#include "tests/unit/unit.h"

#define UP    "\033[A"
#define DOWN  "\033[B"
#define RIGHT "\033[C"
#define LEFT  "\033[D"

static struct editor editor;

/* One row of a terminal, which keeps the first byte of each character. */
static char row[EDITOR_LINE_MAX + 2];
static size_t column;

static void write_row(const char *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (bytes[i] == '\b') {
            assert_true(column > 0);
            column--;
        } else if (!utf8_is_continuation(bytes[i])) {
            row[column++] = bytes[i];
        }
    }
}

static void new_row(void)
{
    memset(row, ' ', sizeof(row));
    column = 0;
}

static int start(void **state)
{
    (void)state;
    editor = (struct editor){.write = write_row};
    new_row();
    return 0;
}

static void type(const char *keys)
{
    for (; *keys; keys++) {
        enum editor_event event = editor_key(&editor, *keys);

        if (event == EDITOR_ENTER || event == EDITOR_CANCEL) {
            editor_clear(&editor);
            new_row();
        }
    }
}

/* The echo so far must have left the row as a fresh drawing would. */
static void expect(const char *keys, const char *line)
{
    char echoed[sizeof(row)];
    size_t echoed_column;

    type(keys);
    assert_string_equal(editor.line, line);
    memcpy(echoed, row, sizeof(row));
    echoed_column = column;
    new_row();
    editor_draw(&editor);
    assert_memory_equal(echoed, row, sizeof(row));
    assert_int_equal(echoed_column, column);
}

TEST(moves_and_inserts)
{
    expect("lst" LEFT LEFT "i", "list");
    expect("\001<\005>", "<list>");
    expect("\033OH" LEFT RIGHT "1\033[4~" RIGHT "2\033[1;5D3", "<1list>32");
}

TEST(erases)
{
    expect("\177one two  three\177\b", "one two  thr");
    expect("\027\027", "one ");
    expect("four\001\033[3~", "ne four");
    expect(RIGHT RIGHT RIGHT "\025", "four");
    expect(RIGHT "\013\004", "f");
}

TEST(treats_a_utf8_character_as_one)
{
    expect("aé€b" LEFT LEFT "\177", "a€b");
    expect("\033[3~", "ab");
}

TEST(swallows_unknown_sequences_and_controls)
{
    expect("a\033[24;80Rb\033[15~\035\033c", "abc");
}

TEST(recalls_commands_and_the_draft)
{
    expect(UP DOWN "first\rsecond\rsecond\r\rdropped\003dra" UP, "second");
    expect(UP UP UP, "first");
    expect(DOWN DOWN DOWN "ft", "draft");
}

TEST(forgets_the_oldest_commands)
{
    char line[16];

    for (unsigned i = 0; i < EDITOR_HISTORY + 5; i++) {
        format(line, sizeof(line), "%u\r", i);
        type(line);
    }
    for (unsigned i = 0; i < 2 * EDITOR_HISTORY; i++)
        type(UP);
    expect("", "5");
}

TEST(notices_a_line_that_is_too_long)
{
    for (unsigned i = 0; i < EDITOR_LINE_MAX; i++)
        type("x");
    assert_false(editor.overflowed);
    type("y");
    assert_true(editor.overflowed);
    expect("\025", "");
    assert_false(editor.overflowed);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(moves_and_inserts, start),
        cmocka_unit_test_setup(erases, start),
        cmocka_unit_test_setup(treats_a_utf8_character_as_one, start),
        cmocka_unit_test_setup(swallows_unknown_sequences_and_controls, start),
        cmocka_unit_test_setup(recalls_commands_and_the_draft, start),
        cmocka_unit_test_setup(forgets_the_oldest_commands, start),
        cmocka_unit_test_setup(notices_a_line_that_is_too_long, start),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
