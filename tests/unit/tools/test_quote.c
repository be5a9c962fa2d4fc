/* Quoting for a shell and for GRUB. */
#include "tests/unit/unit.h"

#include "tools/quote.h"

TEST(only_harmless_words_stay_bare)
{
    assert_string_equal(quote_word("serial=com2,9600"), "serial=com2,9600");
    assert_string_equal(quote_word(""), "''");
    assert_string_equal(quote_word("$root;halt"), "'$root;halt'");
    assert_string_equal(quote_word("#\"{\\"), "'#\"{\\'");
    assert_string_equal(quote_word("''"), "''\\'''\\'''");
}

TEST(words_are_joined_by_spaces)
{
    char *words[] = {"bochs", "boot: cdrom", "it's", NULL};

    assert_string_equal(quote_words((char *[]){NULL}), "");
    assert_string_equal(quote_words(words), "bochs 'boot: cdrom' 'it'\\''s'");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_harmless_words_stay_bare),
        cmocka_unit_test(words_are_joined_by_spaces),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
