/* The names of images on the boot medium. */
#include "config/medium_layout.h"

#include <string.h>

#include "tests/unit/unit.h"

static const char *file_name(const char *path)
{
    static char name[MEDIUM_FILE_NAME_SIZE];

    medium_file_name(name, path);
    return name;
}

static const char *module_name(const char *path)
{
    static char name[MEDIUM_MODULE_NAME_SIZE];

    medium_module_name(name, path);
    return name;
}

TEST(plain_names_stay)
{
    assert_string_equal(file_name("vmlinuz-6.1.0_x"), "vmlinuz-6.1.0_x");
    assert_string_equal(file_name("control.elf"), "control.elf");
}

TEST(other_paths_get_distinct_safe_names)
{
    static const char *const paths[] = {
        "Vmlinuz",
        "VMLINUZ",
        "/boot/k",
        "../k",
        "a b",
        "é",
        "k.",
        "nul",
        "com1.img",
        "-k",
        "images",
        "options.txt",
        ".k",
        "a/k",
        "ephor.conf",
        "ephor.bin",
        "loader.bin",
        "grub.cfg",
        "a123456789b123456789c123456789d123456789e123456789f123456789g123",
    };
    char names[ARRAY_SIZE(paths)][MEDIUM_FILE_NAME_SIZE];

    for (size_t i = 0; i < ARRAY_SIZE(paths); i++) {
        medium_file_name(names[i], paths[i]);
        assert_memory_equal(names[i], "images/", 7);
        assert_int_equal(strspn(names[i] + 7, "0123456789abcdef"), 16);
        for (size_t j = 0; j < i; j++)
            assert_string_not_equal(names[i], names[j]);
    }
}

TEST(module_names_are_percent_encoded)
{
    assert_string_equal(module_name("../My k-1_"), "../My%20k-1_");
    assert_string_equal(module_name("$;\"'%é"), "%24%3B%22%27%25%C3%A9");
    assert_string_equal(module_name("--nounzip"), "%2D-nounzip");
    assert_string_equal(module_name("ephor.conf"), "%65phor.conf");
}

TEST(the_longest_path_comes_back)
{
    char path[CONFIG_MAX_PATH + 1] = "";
    char decoded[CONFIG_MAX_PATH + 1];

    for (size_t i = 0; i < CONFIG_MAX_PATH; i++)
        path[i] = (char)(0x80 | i);
    assert_true(medium_module_matches(module_name(path), path));
    medium_module_path(decoded, module_name(path));
    assert_string_equal(decoded, path);
}

TEST(hand_written_module_names_match)
{
    assert_true(medium_module_matches("a+b%2fc 100%", "a+b/c 100%"));
    assert_false(medium_module_matches("k", "K"));
    assert_false(medium_module_matches("k", "k2"));
    assert_false(medium_module_matches("k2", "k"));
    assert_false(medium_module_matches("ephor.conf", "ephor.conf"));
}

/* The names are as GRUB passes them on, from the script of media that are in use. */
TEST(copied_files_match_as_on_fat)
{
    char path[CONFIG_MAX_PATH + 1];

    assert_true(medium_module_matches("copied: (esp)/ephor/bzimage", "bzImage"));
    assert_true(medium_module_matches("copied: (esp)/ephor/k", "./k"));
    assert_true(medium_module_matches("copied: (esp)/ephor/k", "/ephor/k"));
    assert_true(medium_module_matches("copied: \"(hd0,gpt2)/ephor/Al\\'s k%41\"", "Al's k%41"));
    assert_false(medium_module_matches("copied: (esp)/ephor/k%41", "kA"));
    assert_false(medium_module_matches("copied: (esp)/ephor/k", "other/k"));
    assert_false(medium_module_matches("copied: (esp)/ephor/k", "k2"));
    medium_module_path(path, "copied: \"(hd0,gpt2)/ephor/Al\\'s k\"");
    assert_string_equal(path, "Al's k");
}

/* Media that were written earlier carry these. */
TEST(tags_never_change)
{
    char label[MEDIUM_LABEL_SIZE];
    char tag[MEDIUM_TAG_SIZE];

    medium_disk_tag(tag, "r.img");
    assert_string_equal(tag, "EPHOR-3677BF003762A9");
    medium_disk_label(label, "r.img");
    assert_string_equal(label, "EPHOR2-3677BF003762A9");
    assert_true(medium_label_matches(tag, "r.img") && medium_label_matches(label, "r.img"));
    assert_false(medium_label_matches(label, "s.img"));
    assert_false(medium_label_matches("3677BF003762A9", "r.img"));
}

TEST(loading_is_a_boot_option)
{
    enum medium_loading loading;

    assert_true(medium_read_loading("serial=com2", &loading));
    assert_int_equal(loading, MEDIUM_LOAD_AUTO);
    assert_true(medium_read_loading("load-disks=no load-disks=Yes serial=off", &loading));
    assert_int_equal(loading, MEDIUM_LOAD_ALWAYS);
    assert_false(medium_read_loading("load-disks=none", &loading));
    assert_int_equal(loading, MEDIUM_LOAD_AUTO);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(plain_names_stay),
        cmocka_unit_test(other_paths_get_distinct_safe_names),
        cmocka_unit_test(module_names_are_percent_encoded),
        cmocka_unit_test(the_longest_path_comes_back),
        cmocka_unit_test(hand_written_module_names_match),
        cmocka_unit_test(copied_files_match_as_on_fat),
        cmocka_unit_test(tags_never_change),
        cmocka_unit_test(loading_is_a_boot_option),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
