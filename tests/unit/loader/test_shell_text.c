/* The text that the shell reads and writes: words, JSON, sizes and sets of CPUs. */
#include "config/cpus_text.h"
#include "lib/cpuset.h"
#include "lib/format.h"
#include "lib/string.h"
#include "lib/units.h"
#include "lib/words.h"
#include "sandbox/status/json.h"
#include "tests/unit/unit.h"

static char output[256];

static void append(const char *bytes, size_t size)
{
    size_t length = strlen(output);

    format(output + length, sizeof(output) - length, "%.*s", (int)size, bytes);
}

/* The words, each followed by |, or the error. */
static const char *split(const char *text)
{
    struct words words;
    const char *problem;
    char line[128];

    format(line, sizeof(line), "%s", text);
    problem = words_split(&words, line);
    if (problem)
        return problem;
    words_take_option(&words, "--force");
    output[0] = '\0';
    for (unsigned i = 0; i < words.count; i++) {
        append(words.at[i], strlen(words.at[i]));
        append("|", 1);
    }
    return output;
}

TEST(splits_words)
{
    assert_string_equal(split("   "), "");
    assert_string_equal(split(" stop  --force web "), "stop|web|");
    assert_string_equal(split("a=\"b 'c' \\\"d\\\\\" 'e \\ \"' \"\" f\\g"),
                        "a=b 'c' \"d\\|e \\ \"||f\\g|");
}

TEST(refuses_bad_lines)
{
    assert_string_equal(split("a \"b\\\""), "a quote is not closed");
    assert_string_equal(split("0 1 2 3 4 5 6 7 8 9 0 1 2 3 4 5 6 7 8 9 0 1 2 3 4 5 6 7 8 9 0 1 2"),
                        "too many words");
}

TEST(writes_json)
{
    struct json json = {.write = append};

    output[0] = '\0';
    json_open(&json, NULL, '{');
    json_open(&json, "a", '[');
    json_number(&json, NULL, UINT64_MAX);
    json_string(&json, NULL, NULL);
    json_open(&json, NULL, '{');
    json_close(&json, '}');
    json_close(&json, ']');
    json_string(&json, "b", "é\"\\\n\xff\xe2\x80\xa8");
    json_bool(&json, "c", true);
    json_close(&json, '}');
    assert_string_equal(output, "{\"a\":[18446744073709551615,null,{}],"
                                "\"b\":\"é\\u0022\\u005c\\u000a\\u00ff\\u2028\",\"c\":true}\r\n");
}

TEST(writes_sizes)
{
    assert_string_equal(units_size(0).text, "0");
    assert_string_equal(units_size(1).text, "1K");
    assert_string_equal(units_size(1536 * KIB).text, "1536K");
    assert_string_equal(units_size(1536 * MIB + PAGE_SIZE).text, "1536M");
    assert_string_equal(units_size(5 * GIB).text, "5G");
}

TEST(writes_sets_of_cpus)
{
    struct ephor_cpuset set = {{0x3d}};

    assert_string_equal(cpus_text_of(&set, 8).text, "0,2-5");
    assert_string_equal(cpus_text_of(&set, 3).text, "0,2");
    for (unsigned cpu = 63; cpu < EPHOR_MAX_CPUS; cpu++)
        cpuset_add(&set, cpu);
    assert_string_equal(cpus_text_of(&set, EPHOR_MAX_CPUS).text, "0,2-5,63-1023");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(splits_words),        cmocka_unit_test(refuses_bad_lines),
        cmocka_unit_test(writes_json),         cmocka_unit_test(writes_sizes),
        cmocka_unit_test(writes_sets_of_cpus),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
