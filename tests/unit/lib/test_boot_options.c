/* The boot options. */
#include "lib/boot_options.h"
#include "tests/unit/unit.h"

TEST(an_empty_line_gives_the_defaults)
{
    struct boot_options options = boot_options_parse("");

    assert_null(options.serial);
    assert_null(options.verdict);
    assert_null(options.gdb);
    assert_null(options.medium);
    assert_int_equal(options.selftest, BOOT_SELFTEST_NONE);
    assert_false(options.iommu_off);
    assert_false(options.checkup);
}

TEST(each_option_reaches_its_field)
{
    struct boot_options options =
        boot_options_parse("checkup iommu=off selftest=loader medium=m gdb=g verdict=v serial=s");

    assert_string_equal(options.serial, "s");
    assert_string_equal(options.verdict, "v serial=s");
    assert_string_equal(options.gdb, "g verdict=v serial=s");
    assert_string_equal(options.medium, "m gdb=g verdict=v serial=s");
    assert_int_equal(options.selftest, BOOT_SELFTEST_LOADER);
    assert_true(options.iommu_off);
    assert_true(options.checkup);
}

TEST(a_word_counts_only_when_it_is_whole)
{
    assert_true(boot_options_parse("a=b  checkup").checkup);
    assert_false(boot_options_parse("nocheckup checkups checkup=no medium=checkup").checkup);
    assert_false(boot_options_parse("iommu=office").iommu_off);
    assert_false(boot_options_parse("iommu=off iommu=on").iommu_off);
    assert_int_equal(boot_options_parse("selftest=loader x").selftest, BOOT_SELFTEST_LOADER);
    assert_int_equal(boot_options_parse("selftest=loader-service-hang").selftest,
                     BOOT_SELFTEST_SERVICE_HANG);
    assert_int_equal(boot_options_parse("selftest=loader-hung").selftest, BOOT_SELFTEST_UNKNOWN);
    assert_int_equal(boot_options_parse("selftest=").selftest, BOOT_SELFTEST_UNKNOWN);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_empty_line_gives_the_defaults),
        cmocka_unit_test(each_option_reaches_its_field),
        cmocka_unit_test(a_word_counts_only_when_it_is_whole),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
