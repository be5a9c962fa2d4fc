/* The parser of ephor.conf. */
#include <sys/mman.h>
#include <uchar.h>

#include "lib/cpuset.h"
#include "tests/unit/config/fixture.h"

#define WEB "[partition web]\nkernel = k\n"

static const struct config_partition *parse_web(const char *lines)
{
    char text[8192];

    format(text, sizeof(text), WEB "%s", lines);
    return parse(text);
}

static const struct config_partition *sound_web(const char *lines)
{
    parse_web(lines);
    assert_string_equal(mistakes, "");
    return &config.partitions[0];
}

TEST(only_the_kernel_is_required)
{
    const struct config_partition *web = sound_web("");

    assert_string_equal(web->name, "web");
    assert_null(web->initrd);
    assert_string_equal(web->cmdline, "");
    assert_int_equal(web->memory, 256 * MIB);
    assert_int_equal(web->vcpus, 1);
    assert_int_equal(web->schedule.weight, 100);
    assert_int_equal(web->schedule.cap, 0);
    assert_int_equal(web->on_crash, CONFIG_CRASH_STOP);
    assert_true(web->autostart && web->paravirt && config.mitigations);
    assert_false(config_partition_is_pinned(web) || web->schedule.exclusive || web->broken);
    assert_int_equal(config.on_idle, CONFIG_IDLE_SHELL);
    assert_null(config.console);
}

TEST(the_basic_keys_are_stored)
{
    const struct config_partition *web =
        sound_web("initrd = \"my initrd\"\ncmdline = a=b # c; $d\nmemory = 5G\nvcpus = 64\n"
                  "cpus = 1-2, 1023\nweight = 1000\ncap = 150%\nexclusive = yes\non-crash = pause\n"
                  "autostart = no\nparavirt = none\n"
                  "[system]\non-idle = poweroff\nconsole = WEB\nmitigations = off\n");
    struct ephor_cpuset cpus = {.words = {[0] = 6, [15] = BIT(63)}};

    assert_string_equal(web->initrd, "my initrd");
    assert_string_equal(web->cmdline, "a=b # c; $d");
    assert_int_equal(web->memory, 5 * GIB);
    assert_int_equal(web->vcpus, 64);
    assert_memory_equal(&web->schedule.cpus, &cpus, sizeof(cpus));
    assert_int_equal(web->schedule.weight, 1000);
    assert_int_equal(web->schedule.cap, 150);
    assert_true(web->schedule.exclusive);
    assert_int_equal(web->on_crash, CONFIG_CRASH_PAUSE);
    assert_false(web->autostart || web->paravirt || config.mitigations);
    assert_int_equal(config.on_idle, CONFIG_IDLE_POWEROFF);
    assert_string_equal(config.console, "web");
    assert_int_equal(web->key_lines[CONFIG_KEY_MEMORY], 5);
}

static void assert_reads_as_clean(const void *file, size_t size)
{
    parse_bytes(file, size);
    assert_string_equal(mistakes, "");
    assert_int_equal(config.partition_count, 1);
    assert_string_equal(config.partitions[0].name, "a");
    assert_string_equal(config.partitions[0].kernel, "é€😀");
    assert_int_equal(config.partitions[0].key_lines[CONFIG_KEY_KERNEL], 3);
}

TEST(files_as_people_save_them_read_the_same)
{
    static const char *const forms[] = {
        "[partition a]\n\nkernel = é€😀\n",
        "[partition a]\r\n\r\nkernel = é€😀\r\n\x1a",
        "[partition a]\r\rkernel = é€😀\r",
        "[partition a]\r\r\n\r\r\nkernel = é€😀\r\r\n",
        "\xef\xbb\xbf[partition a]\n# caf\xe9\nkernel=é€😀",
        " [ PARTITION\ta ] \n\t; note\n\tKernel\t=\t\"é€😀\"\t\n",
        "[partition\u00a0a]\n\u00a0\nkernel\u00a0=\u00a0é€😀\u200b\n",
    };

    for (size_t i = 0; i < ARRAY_SIZE(forms); i++)
        assert_reads_as_clean(forms[i], strlen(forms[i]));
}

TEST(utf16_reads_the_same)
{
    char16_t text[] = u"\ufeff[partition a]\r\n\r\nkernel = é€😀\r\n";

    for (unsigned order = 0; order < 2; order++) {
        assert_reads_as_clean(text, sizeof(text) - 2);
        assert_reads_as_clean(text + 1, sizeof(text) - 4);
        for (size_t i = 0; i < ARRAY_SIZE(text); i++)
            text[i] = __builtin_bswap16(text[i]);
    }
}

TEST(values_have_several_spellings)
{
    static const char *const sizes[] = {
        "memory=512M",    "memory=512 MB",  "memory=512MiB",     "memory=512m",
        "memory=524288K", "memory=0.5 GiB", "memory = \"512M\"",
    };

    for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
        assert_int_equal(sound_web(sizes[i])->memory, 512 * MIB);
    assert_int_equal(sound_web("memory = 1025K")->memory, MIB + PAGE_SIZE);
    assert_true(sound_web("cpus=1\nexclusive = TRUE")->schedule.exclusive);
    assert_true(sound_web("cpus=1\nexclusive = On")->schedule.exclusive);
    assert_false(sound_web("autostart = false")->autostart);
    assert_int_equal(sound_web("cap = 50")->schedule.cap, 50);
    assert_int_equal(sound_web("cap = 50 %")->schedule.cap, 50);
    assert_int_equal(sound_web("cpus = 1 - 2 4")->schedule.cpus.words[0], 0x16);
    assert_false(config_partition_is_pinned(sound_web("cpus = ALL")));
}

TEST(a_command_line_keeps_the_quotes_that_are_the_kernels)
{
    assert_string_equal(sound_web("cmdline = \"a b\"")->cmdline, "a b");
    assert_string_equal(sound_web("cmdline = a=\"b c\"")->cmdline, "a=\"b c\"");
    assert_string_equal(sound_web("cmdline = \"a b\" c=\"d\"")->cmdline, "\"a b\" c=\"d\"");
    assert_string_equal(sound_web("cmdline = \"\"a b\"\"")->cmdline, "\"a b\"");
    assert_string_equal(sound_web("cmdline =")->cmdline, "");
}

TEST(modules_keep_their_order_and_their_arguments)
{
    const struct config_partition *web =
        sound_web("module = tasks.img\tfirst  second\nMODULE = \"a b\" \"c\" #d\n\nmodule = e\n");
    const struct config_module expected[] = {
        {"tasks.img", "first  second", 3}, {"a b", "\"c\" #d", 4}, {"e", "", 6}};
    char lines[1024] = "";
    size_t length = 0;

    assert_int_equal(web->module_count, ARRAY_SIZE(expected));
    for (size_t i = 0; i < ARRAY_SIZE(expected); i++) {
        assert_string_equal(web->modules[i].path, expected[i].path);
        assert_string_equal(web->modules[i].arguments, expected[i].arguments);
        assert_int_equal(web->modules[i].line, expected[i].line);
    }
    for (unsigned i = 0; i <= CONFIG_MAX_MODULES; i++)
        length += format(lines + length, sizeof(lines) - length, "module = m\n");
    parse_web(lines);
    assert_one_mistake("35: a partition can have at most 32 modules");
}

TEST(a_bad_line_names_its_cause_and_breaks_its_partition)
{
    static const char *const cases[][2] = {
        {"memory = 256", "3: memory = 256 has no unit"},
        {"memory = 1,5G", "3: memory must be a size"},
        {"memory = 256Mbit", "3: memory must be a size"},
        {"memory = 512K", "3: memory must be from 1M"},
        {"memory = 17179869185G", "3: memory must be from 1M"},
        {"memory =", "3: memory has no value"},
        {"vcpus = 65", "3: vcpus must be a whole number from 1 to 64, not \"65\"\n"},
        {"weight = 0", "3: weight must be a whole number from 1 to 1000"},
        {"weight = 4294967297", "3: weight must be"},
        {"cap = 101%", "3: cap is 101%, but with vcpus = 1 the most is 100%"},
        {"cap = 0%", "3: cap must be none or"},
        {"cpus = 2-1", "3: cpus must be"},
        {"cpus = 1,", "3: cpus must be"},
        {"cpus = 1024", "3: cpus must be"},
        {"on-crash = \033[2J", "3: on-crash must be stop, restart or pause, not \"?[2J\""},
        {"autostart = no # x", "3: autostart must be yes or no, not \"no # x\" (a comment needs"},
        {"initrd = i # x", "3: initrd must be a path, not \"i # x\" (a comment needs"},
        {"initrd = \"i", "3: initrd does not end with its closing quote"},
        {"initrd = “i”", "3: initrd is in curly quotes"},
        {"cmdline = a\033", "3: cmdline contains a control character"},
        {"initrd = caf\xe9", "3: initrd is in a legacy encoding"},
        {"vcpus = ２", "3: vcpus must be a whole number from 1 to 64, not \"?\??\" (each ? is"},
        {"KERNEL = other", "3: kernel was already set on line 2"},
        {"memroy = 1M", "3: unknown key \"memroy\"; did you mean \"memory\"?"},
        {"on_crash = stop", "3: unknown key \"on_crash\"; did you mean \"on-crash\"?"},
        {"append = quiet", "3: unknown key \"append\"; did you mean \"cmdline\"?"},
        {"Entrpyo = no", "3: unknown key \"Entrpyo\"; did you mean \"entropy\"?"},
        {"cpu = 1", "3: unknown key \"cpu\"; did you mean \"cpus\"?"},
        {"firewall = yes", "3: unknown key \"firewall\"\n"},
        {"sound = std", "3: unknown key \"sound\"\n"},
        {"serial = com1", "3: unknown key \"serial\"\n"},
        {"uplink = lan", "3: uplink belongs in the [system] section"},
        {"on-idle = shell", "3: on-idle belongs in the [system] section"},
        {"module =", "3: module has no value"},
        {"module = \"\" a", "3: module has no value"},
        {"module = \"a b", "3: module has no closing quote"},
        {"module = \"a\"b", "3: module needs a blank after"},
        {"memory: 1M", "3: expected KEY = VALUE"},
        {"exclusive = yes", "3: exclusive needs cpus"},
        {"exclusive = yes\ncpus = 0-1", "4: CPU 0 runs the loader"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        assert_true(parse_web(cases[i][0])->broken);
        assert_one_mistake(cases[i][1]);
    }
}

TEST(a_mistake_elsewhere_leaves_a_partition_alone)
{
    static const char *const cases[][2] = {
        {"[partition b]", "3: partition b has no kernel"},
        {"[partition Web]\nkernel = x", "3: there is already a partition web, on line 1"},
        {"[partition Loader]\nkernel = x", "3: the name \"Loader\" is reserved"},
        {"[partition a b]\nkernel = x", "3: \"a b\" cannot name a partition"},
        {"[partition -a]\nkernel = x", "3: \"-a\" cannot name a partition"},
        {"[partition]\nkernel = x", "3: the partition has no name"},
        {"[partition abcdefghijklmnopqrstuvwxyz012345]", "3: the name \"abc"},
        {"[partition b\nkernel = x", "3: the heading has no closing ]"},
        {"[partition b] # c\nkernel = x", "3: a heading needs a line of its own"},
        {"[partitionb]\nkernel = x", "3: unknown section [partitionb]"},
        {"[system]\nconsole = db", "4: console must be shell or a partition's name"},
        {"[system]\nmemory = 1M", "4: memory belongs in a [partition NAME] section"},
        {"[system]\nonidle = shell", "4: unknown key \"onidle\"; did you mean \"on-idle\"?"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        const struct config_partition *web = parse_web(cases[i][0]);

        assert_one_mistake(cases[i][1]);
        assert_false(web->broken);
        assert_string_equal(web->kernel, "k");
    }
    parse("# nothing\n");
    assert_one_mistake("1: the file is empty");
    parse("kernel = k\n" WEB);
    assert_one_mistake("1: \"kernel\" needs a heading above it");
    parse_bytes("\177ELF\2\1\1\0\n\n\1", 11);
    assert_one_mistake("1: this is not a text file");
}

TEST(exclusive_cpus_have_one_owner)
{
    parse_web("cpus = 1-2\n"
              "[partition a]\nkernel = k\ncpus = 1\nexclusive = yes\n"
              "[partition b]\nkernel = k\ncpus = 1,3\nexclusive = yes\n"
              "[partition c]\nkernel = k\ncpus = 2\nexclusive = yes\n"
              "[partition d]\nkernel = k\ncpus = 2-3\n");
    assert_string_equal(mistakes, "10: partition a already has CPU 1 exclusively\n"
                                  "3: other partitions have all of these CPUs exclusively\n");
    for (unsigned i = 0; i < 5; i++)
        assert_int_equal(config.partitions[i].broken, i == 0 || i == 2);
}

TEST(the_limits_are_exact)
{
    static char text[CONFIG_MAX_FILE_SIZE + 1];
    size_t length = 0;

    for (unsigned i = 0; i <= CONFIG_MAX_PARTITIONS; i++)
        length += format(text + length, sizeof(text) - length, "[partition p%u]\nkernel = k\n", i);
    parse(text);
    assert_one_mistake("2001: there can be at most 1000 partitions");
    assert_int_equal(config.partition_count, CONFIG_MAX_PARTITIONS);

    memset(text, ' ', sizeof(text));
    memcpy(text, WEB, sizeof(WEB) - 1);
    parse_bytes(text, CONFIG_MAX_FILE_SIZE);
    assert_string_equal(mistakes, "");
    parse_bytes(text, CONFIG_MAX_FILE_SIZE + 1);
    assert_one_mistake("1: the file is larger than 8 MiB");

    format(text, sizeof(text), "initrd = \"%*s\"", CONFIG_MAX_PATH, "");
    assert_int_equal(strlen(sound_web(text)->initrd), CONFIG_MAX_PATH);
    format(text, sizeof(text), "initrd = \"%*s\"", CONFIG_MAX_PATH + 1, "");
    parse_web(text);
    assert_one_mistake("3: initrd is 1024 bytes long; the limit is 1023");

    format(text, sizeof(text), "cmdline = a%*sb", CONFIG_MAX_CMDLINE - 2, "");
    assert_int_equal(strlen(sound_web(text)->cmdline), CONFIG_MAX_CMDLINE);
    format(text, sizeof(text), "cmdline = a%*sb", CONFIG_MAX_CMDLINE - 1, "");
    parse_web(text);
    assert_one_mistake("3: cmdline is 4096 bytes long; the limit is 4095");
}

TEST(a_file_past_the_limit_is_not_even_read)
{
    size_t size = CONFIG_MAX_FILE_SIZE + 1;
    void *unreadable = mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    uint64_t little;

    assert_true(unreadable != MAP_FAILED);
    assert_true(config_memory_needed(unreadable, size) <= sizeof(little));
    mistakes[0] = '\0';
    config_parse(&config, unreadable, size, &little, collect, mistakes);
    assert_one_mistake("1: the file is larger than 8 MiB");
    munmap(unreadable, size);
}

TEST(partitions_past_the_limit_are_one_mistake)
{
    static char text[MIB];
    size_t length = 0;

    for (unsigned i = 0; i < 10 * CONFIG_MAX_PARTITIONS; i++)
        length += format(text + length, sizeof(text) - length, "[partition p%u]\nkernel = k\n", i);
    format(text + length, sizeof(text) - length, "[system]\nconsole = p7\n");
    parse(text);
    assert_one_mistake("2001: there can be at most 1000 partitions: this and all further");
    assert_string_equal(config.console, "p7");
}

TEST(one_key_at_a_time_changes_nothing_when_it_fails)
{
    struct config_partition partition;
    struct config_partition other;
    struct config_error error;
    enum config_key key;

    assert_true(config_partition_init(&partition, "db", &error));
    assert_false(config_partition_check(&partition, &key, &error));
    assert_int_equal(key, CONFIG_KEY_KERNEL);
    assert_true(config_key_find("CPUs", &key, &error));
    assert_true(config_partition_set(&partition, key, (char[]){"3"}, &error));
    assert_false(config_partition_set(&partition, key, (char[]){"1,x"}, &error));
    assert_int_equal(partition.schedule.cpus.words[0], BIT(3));

    other = *sound_web("cpus = 2-3\nexclusive = yes");
    assert_false(config_partition_check_beside(&partition, &other, &error));
    assert_string_equal(error.text, "partition web has all of these CPUs exclusively");
    assert_false(config_partition_check_beside(&other, &partition, &error));
    assert_string_equal(error.text, "this would leave partition db without a CPU");
    cpuset_add(&partition.schedule.cpus, 1);
    assert_true(config_partition_check_beside(&partition, &other, &error));
}

TEST(any_damage_is_survived)
{
    static const char clean[] = "[system]\nconsole=web\n" WEB "cpus=1-2,3\nmemory=1.5G\ncap=5%\n"
                                "cmdline=\"a\"\n[partition b]\nkernel=\"k\"\n";
    char text[sizeof(clean)];

    for (size_t at = 0; at < sizeof(clean); at++) {
        parse_bytes(clean, at);
        memcpy(text, clean, sizeof(clean));
        for (unsigned byte = 0; byte <= UINT8_MAX; byte++) {
            text[at] = (char)byte;
            parse_bytes(text, sizeof(text));
            for (unsigned i = 0; i < config.partition_count; i++)
                assert_true(config.partitions[i].broken ? config.mistake_count > 0
                                                        : config.partitions[i].kernel != NULL);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_the_kernel_is_required),
        cmocka_unit_test(the_basic_keys_are_stored),
        cmocka_unit_test(files_as_people_save_them_read_the_same),
        cmocka_unit_test(utf16_reads_the_same),
        cmocka_unit_test(values_have_several_spellings),
        cmocka_unit_test(a_command_line_keeps_the_quotes_that_are_the_kernels),
        cmocka_unit_test(modules_keep_their_order_and_their_arguments),
        cmocka_unit_test(a_bad_line_names_its_cause_and_breaks_its_partition),
        cmocka_unit_test(a_mistake_elsewhere_leaves_a_partition_alone),
        cmocka_unit_test(exclusive_cpus_have_one_owner),
        cmocka_unit_test(the_limits_are_exact),
        cmocka_unit_test(a_file_past_the_limit_is_not_even_read),
        cmocka_unit_test(partitions_past_the_limit_are_one_mistake),
        cmocka_unit_test(one_key_at_a_time_changes_nothing_when_it_fails),
        cmocka_unit_test(any_damage_is_survived),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
