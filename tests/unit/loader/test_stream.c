/* The recent output of one source. */
#include "guest-loader/console/stream.h"

#include "lib/string.h"
#include "tests/unit/unit.h"

static struct stream stream;
static struct stream_line line;

static int empty(void **state)
{
    (void)state;
    memset(&stream, 0, sizeof(stream));
    return 0;
}

static void put(const char *text)
{
    stream_write(&stream, text, strlen(text));
}

static void expect_line(const char *text, bool note, bool finished)
{
    assert_true(stream_read_line(&stream, stream.shown, &line));
    assert_int_equal(line.length, strlen(text));
    assert_memory_equal(line.bytes, text, line.length);
    assert_int_equal(line.note, note);
    assert_int_equal(line.finished, finished);
    if (finished)
        stream.shown += line.length;
}

TEST(finishes_a_line_by_newline_or_note)
{
    assert_false(stream_read_line(&stream, 0, &line));
    put("one\ntw");
    expect_line("one\n", false, true);
    expect_line("tw", false, false);
    put("o");
    stream_note(&stream, "first\nsecond");
    put("three");
    expect_line("two", false, true);
    expect_line("first second\n", true, true);
    expect_line("three", false, false);
}

TEST(takes_no_byte_for_a_note)
{
    for (unsigned byte = 0; byte <= UINT8_MAX; byte++) {
        stream_write(&stream, (const char[]){(char)byte}, 1);
        assert_true(stream_read_line(&stream, byte, &line));
        assert_false(line.note);
        assert_int_equal((uint8_t)line.bytes[0], byte);
    }
}

TEST(splits_an_endless_line)
{
    for (unsigned i = 0; i < STREAM_LINE_MAX + 1; i++)
        put("x");
    assert_true(stream_read_line(&stream, 0, &line));
    assert_true(line.finished);
    stream.shown = line.length;
    expect_line("x", false, false);
}

TEST(counts_what_is_lost_and_resumes_at_a_line)
{
    uint64_t lost;

    while (stream.written + 10 <= STREAM_SIZE)
        put("123456789\n");
    assert_int_equal(stream_skip_lost(&stream), 0);
    for (unsigned i = 0; i < 100; i++)
        put("123456789\n");
    lost = stream_skip_lost(&stream);
    assert_int_equal(lost, 1000);
    assert_int_equal(lost + stream_backlog(&stream), stream.written);
    expect_line("123456789\n", false, true);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(finishes_a_line_by_newline_or_note, empty),
        cmocka_unit_test_setup(takes_no_byte_for_a_note, empty),
        cmocka_unit_test_setup(splits_an_endless_line, empty),
        cmocka_unit_test_setup(counts_what_is_lost_and_resumes_at_a_line, empty),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
