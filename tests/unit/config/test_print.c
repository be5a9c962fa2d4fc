/* The printer is the parser's inverse, for every key. */
#include <stdio.h>

#include "config/print.h"
#include "tests/unit/config/fixture.h"
#include "tests/unit/config/round_trip.h"

#define UEFI "[partition a]\nfirmware = uefi\n"

/* Each is as the printer words it. Every key must be in one of them. */
static const char *const files[] = {
    "[system]\n",
    "[system]\non-idle = poweroff\nconsole = a\nmitigations = off\n"
    "snapshots = PARTLABEL=\"a b\"\npool = pool.img\nspare-disc = one.iso\nspare-disc = \"t w "
    "o\"\ngdb = 0x2f8\n" A,
    "[system]\n[region r]\nsize = 12K\n[region s]\nsize = 256M\n"
    "[partition a]\nkernel = \"a b\"\ninitrd = i\nmodule = m\nmodule = \"n o\" x \"y\"\n"
    "cmdline = x=\"a b\" # \u00e9\nmemory = 11268K\nvcpus = 2\ncpus = 1,3-1023\nweight = 7\n"
    "cap = 150%\nexclusive = yes\non-crash = pause\non-reboot = stop\n"
    "test-device = yes\npipes = yes\nautostart = no\n"
    "after = b 5s\nafter = c\nparavirt = none\nprivileges = store, observe\nlink = b\nlink = c\n"
    "region = s readonly pci\ndisk = d\ndisk = \"e f\" volatile ide\ndisk = \"\" cdrom\n"
    "disk = PARTUUID=00112233-4455-6677-8899-aabbccddeeff readonly\nnet = lan\n"
    "net = lan mac=02:00:00:00:00:01 bridge e1000\nentropy = no\nballoon = yes\ndisplay = yes\n"
    "pci = 00:03.0\npci = ff:1f.7\nports = 0x378\nports = 0x2e8-0x2ef\nirq = 3\nirq = 5\n"
    "debug = wait\ncpu-features = x86-64-v2\n" B "memory = 2G\nprivileges = none\n"
    "[partition c]\ndisk = c.iso cdrom ide\nfirmware = seabios\n",
    "[system]\n" A "cpus = 1\nreserve = 2ms/10ms\n" B "cpus = 1\nreserve = 250us/1000us\n",
    "[system]\n[partition a]\ndisk = d\nfirmware = uefi\nvariables = d.vars\n",
    "[system]\n[partition a]\ndisk = d\nfirmware = uefi\nvariables = memory\n",
    "[system]\n[partition a]\ndisk = d\nfirmware = uefi\nvariables = \"memory\"\n",
    "[system]\n[partition a]\nkernel = \"\"a\"\"\ninitrd = \"i #\"\ncmdline = \"\"a b\"\"\n",
    "[system]\n" A "cmdline = \" a\"\n" B "cmdline = \"b\u00a0\"\n",
    "[system]\n" A "cmdline = \"a b\" c=\"d\"\n" B "cmdline = \"\n",
    "[system]\n[partition a]\ndisk = d qcow2 backing \"e f\" qcow2 backing PARTLABEL=g volatile\n"
    "firmware = seabios\n",
    "[system]\n[partition a]\ndisk = d legacy\nnet = lan legacy\nfirmware = u-boot\n",
    "[system]\n" A "watchdog = yes\nvsock = yes\n" B "vsock = 4294967294\n",
    "[system]\nuplink = lan\n",
    "[system]\nuplink = lan 03:1f.6\n",
};

static void assert_printed_as(const char *text, const char *expected)
{
    char *printed;

    sound(text);
    printed = round_trip_print(&config);
    assert_string_equal(printed, expected);
    assert_true(round_trip_holds(&config));
    free(printed);
}

TEST(every_key_comes_back)
{
    for (size_t i = 0; i < ARRAY_SIZE(files); i++)
        assert_printed_as(files[i], files[i]);
    for (enum config_key key = 0; key < CONFIG_KEYS; key++) {
        bool is_tried = false;
        char line[64];

        format(line, sizeof(line), "\n%s = ", config_key_name(key));
        for (size_t i = 0; i < ARRAY_SIZE(files); i++)
            is_tried |= strstr(files[i], line) != NULL;
        if (!is_tried)
            fail_msg("add the key %s to one of this test's files", config_key_name(key));
    }
}

TEST(spellings_and_defaults_do_not_show)
{
    assert_printed_as("[PARTITION a]\nMemory = 0.5 GiB\nvcpus = 1\nkernel = \"k\"\ncpus = 2, 1\n"
                      "disk = d persistent\nautostart = true\nentropy = auto\n",
                      "[system]\n" A "memory = 512M\ncpus = 1-2\ndisk = d\n");
    assert_printed_as(UEFI "disk = d\n",
                      "[system]\n[partition a]\ndisk = d\nfirmware = uefi\nvariables = d.vars\n");
}

TEST(the_comparison_sees_a_member_that_is_not_printed)
{
    sound(A "net = lan\n");
    config.partitions->nets[0].mac[1] ^= 1;
    assert_false(round_trip_holds(&config));
}

TEST(the_longest_value_is_whole)
{
    static char text[2 * sizeof(struct config_value)];

    snprintf(text, sizeof(text), "[system]\n" A "module = \"%*s\" %0*u\n", CONFIG_MAX_PATH, "m",
             CONFIG_MAX_CMDLINE, 0);
    assert_printed_as(text, text);
}

TEST(after_is_checked)
{
    static const char *const cases[][2] = {
        {A "after = A\n", "3: a cannot come after itself"},
        {A "after = nobody\n", "3: there is no partition nobody to come after"},
        {B A "after = b\nafter = B 1s\n", "6: after = B is given twice"},
        {B A "after = b 5\n", "5: after must be one partition's name, and perhaps a delay"},
        {B A "after = b 601s\n", "5: after must be"},
        {A "after = b\n" B "after = c\n[partition c]\nkernel = k\nafter = a\n",
         "9: after makes a cycle: a already comes after c"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        parse(cases[i][0]);
        assert_one_mistake(cases[i][1]);
    }
    assert_false(config.partitions[0].broken || config.partitions[1].broken);
    parse(repeat(A, "after = p", "\n", CONFIG_MAX_AFTER + 1));
    assert_one_mistake("11: a partition can come after at most 8 others");
}

/* With two ways to each partition, a search that forgot where it had been would never end. */
TEST(the_longest_chain_is_no_cycle)
{
    static char text[64 * CONFIG_MAX_PARTITIONS];
    size_t length = 0;

    for (unsigned i = 0; i < CONFIG_MAX_PARTITIONS; i++) {
        length += format(text + length, sizeof(text) - length, "[partition p%u]\nkernel = k\n", i);
        for (unsigned next = i + 1; next <= i + 2 && next < CONFIG_MAX_PARTITIONS; next++)
            length += format(text + length, sizeof(text) - length, "after = p%u\n", next);
    }
    sound(text);
    format(text + length, sizeof(text) - length, "after = p0\n");
    parse(text);
    assert_int_equal(config.mistake_count, 1);
    assert_non_null(strstr(mistakes, "cycle: p0 already comes after p999"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_key_comes_back),
        cmocka_unit_test(spellings_and_defaults_do_not_show),
        cmocka_unit_test(the_comparison_sees_a_member_that_is_not_printed),
        cmocka_unit_test(the_longest_value_is_whole),
        cmocka_unit_test(after_is_checked),
        cmocka_unit_test(the_longest_chain_is_no_cycle),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
