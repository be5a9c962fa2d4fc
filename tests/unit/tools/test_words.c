/* Lists of words, and their quoting. */
#include "tests/unit/unit.h"

#include "tools/words.h"

TEST(a_list_grows_and_always_ends_with_null)
{
    struct words words = {0};

    for (size_t i = 0; i < 100; i++) {
        words_add(&words, pool_format("%zu", i));
        assert_null(words.items[words.count]);
    }
    assert_int_equal(words.count, 100);
    assert_string_equal(words.items[0], "0");
    assert_string_equal(words.items[99], "99");
}

TEST(only_harmless_words_stay_bare)
{
    assert_string_equal(word_quoted("serial=com2,9600"), "serial=com2,9600");
    assert_string_equal(word_quoted(""), "''");
    assert_string_equal(word_quoted("$root;halt"), "'$root;halt'");
    assert_string_equal(word_quoted("#\"{\\"), "'#\"{\\'");
    assert_string_equal(word_quoted("''"), "''\\'''\\'''");
}

TEST(words_are_joined_by_spaces)
{
    struct words words = {0};

    assert_string_equal(words_for_shell(&words), "");
    WORDS_ADD(&words, "bochs", "boot: cdrom", "it's");
    assert_string_equal(words_for_shell(&words), "bochs 'boot: cdrom' 'it'\\''s'");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_list_grows_and_always_ends_with_null),
        cmocka_unit_test(only_harmless_words_stay_bare),
        cmocka_unit_test(words_are_joined_by_spaces),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
