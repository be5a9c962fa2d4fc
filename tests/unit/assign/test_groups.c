/* Isolation groups, on topologies that QEMU cannot build. */
#include <string.h>

#include "guest-loader/assign/groups.h"
#include "tests/unit/assign/fake_pci.h"
#include "tests/unit/unit.h"

#define ANY     0x12345678
#define NETWORK 0x020000
#define HOST    0x060000
#define ISA     0x060100
#define BRIDGE  0x060400
#define SATA    0x010601
#define NVME    0x010802
#define USB     0x0c0330
#define SMBUS   0x0c0500
#define AUDIO   0x040300
#define VGA     0x030000

/* A letter for each function, in their order. A space is for the reader. */
static void expect_groups_with(const struct reserved_range *ranges, const char *expected)
{
    const struct inventory *all = inventory();
    char actual[64] = "";
    size_t length = 0;

    groups_find(all, ranges);
    for (unsigned i = 0; i < all->count; i++) {
        if (length < strlen(expected) && expected[length] == ' ')
            actual[length++] = ' ';
        actual[length++] = (char)('a' + all->functions[i].group);
    }
    assert_string_equal(actual, expected);
}

static void expect_groups(const char *expected)
{
    expect_groups_with(NULL, expected);
}

static void build_port_with_two_functions(unsigned port_acs, unsigned function_acs)
{
    FAKE_PCI_BUILD({"00:01.0>01", ANY, BRIDGE, ROOT_PORT | port_acs},
                   {"00:02.0", ANY, NETWORK, CONVENTIONAL},
                   {"01:00.0", ANY, NETWORK, ENDPOINT | WITH_ACS},
                   {"01:02.0", ANY, NETWORK, ENDPOINT | function_acs});
}

TEST(the_functions_of_a_device_are_apart_only_if_all_have_acs)
{
    build_port_with_two_functions(WITH_ACS, WITH_ACS);
    expect_groups("abcd");
    build_port_with_two_functions(WITH_ACS, 0);
    expect_groups("abcc");
    build_port_with_two_functions(0, WITH_ACS);
    expect_groups("abaa");
}

static void build_switch(unsigned last_port_acs)
{
    FAKE_PCI_BUILD({"00:01.0>01", ANY, BRIDGE, ROOT_PORT | WITH_ACS},
                   {"01:00.0>02", ANY, BRIDGE, UPSTREAM_PORT},
                   {"02:00.0>03", ANY, BRIDGE, DOWNSTREAM_PORT | WITH_ACS},
                   {"02:01.0>04", ANY, BRIDGE, DOWNSTREAM_PORT | last_port_acs},
                   {"03:00.0", ANY, NETWORK, ENDPOINT}, {"04:00.0", ANY, NETWORK, ENDPOINT});
}

TEST(one_port_without_acs_joins_a_whole_switch)
{
    build_switch(WITH_ACS);
    expect_groups("abcdef");
    build_switch(0);
    expect_groups("abbbbb");
}

TEST(a_port_without_acs_reaches_what_is_below_its_siblings)
{
    FAKE_PCI_BUILD({"00:1c.0>01", ANY, BRIDGE, ROOT_PORT | WITH_ACS},
                   {"00:1c.1>02", ANY, BRIDGE, ROOT_PORT}, {"01:00.0", ANY, NETWORK, ENDPOINT},
                   {"02:00.0", ANY, NETWORK, ENDPOINT});
    expect_groups("aaaa");
}

TEST(a_shared_alias_or_reserved_range_joins_functions)
{
    struct reserved_range apart = {NULL, 2 * MIB, PAGE_SIZE, 0x0028, 0x0028};
    struct reserved_range overlapping = {&apart, MIB + PAGE_SIZE, PAGE_SIZE, 0x0018, 0x0018};
    struct reserved_range ranges = {&overlapping, MIB, MIB, 0x0008, 0x0008};

    FAKE_PCI_BUILD({"00:01.0", ANY, USB, CONVENTIONAL}, {"00:02.0", ANY, USB, CONVENTIONAL},
                   {"00:03.0", ANY, USB, CONVENTIONAL}, {"00:04.0", ANY, USB, CONVENTIONAL},
                   {"00:05.0", ANY, USB, CONVENTIONAL});
    fake_pci_find("00:04.0")->alias = 0x0010;
    expect_groups_with(&ranges, "ababc");
    apart.first = 0x0020;
    expect_groups_with(&ranges, "ababb");
}

/* A Ryzen with a drive, a graphics card, and a chipset that has a network card below it. */
static void build_zen(unsigned port_acs)
{
    FAKE_PCI_BUILD(
        {"00:01.0", 0x10221452, HOST, CONVENTIONAL},
        {"00:01.1>01", 0x10221453, BRIDGE, ROOT_PORT | port_acs},
        {"00:01.3>02", 0x10221453, BRIDGE, ROOT_PORT | port_acs},
        {"00:03.0", 0x10221452, HOST, CONVENTIONAL},
        {"00:03.1>05", 0x10221453, BRIDGE, ROOT_PORT | port_acs},
        {"00:14.0", 0x1022790b, SMBUS, CONVENTIONAL}, {"00:14.3", 0x1022790e, ISA, CONVENTIONAL},
        {"01:00.0", 0x144da808, NVME, ENDPOINT}, {"02:00.0", 0x102243d5, USB, ENDPOINT},
        {"02:00.1", 0x102243c8, SATA, ENDPOINT}, {"02:00.2>03", 0x102243c6, BRIDGE, UPSTREAM_PORT},
        {"03:00.0>04", 0x102243c7, BRIDGE, DOWNSTREAM_PORT},
        {"04:00.0", 0x10ec8168, NETWORK, ENDPOINT}, {"05:00.0", 0x10de1c03, VGA, ENDPOINT},
        {"05:00.1", 0x10de10f1, AUDIO, ENDPOINT});
}

TEST(the_empty_host_bridges_of_zen_do_not_join_its_ports)
{
    build_zen(WITH_ACS);
    expect_groups("abc de ff g hhhhh ii");
    build_zen(0);
    expect_groups("aaa bb cc a aaaaa bb");
    assert_false(groups_demand(fake_pci_find("00:03.0")));
    assert_false(groups_demand(fake_pci_find("00:03.1")));
    assert_true(groups_demand(fake_pci_find("05:00.1")));
}

/* A Core with a 100-series chipset, a drive and a network card with two ports. */
static void build_skylake(uint32_t on_board_card)
{
    FAKE_PCI_BUILD(
        {"00:00.0", 0x8086191f, HOST, CONVENTIONAL},
        {"00:1c.0>01", 0x8086a110, BRIDGE, ROOT_PORT | WITH_WIDE_ACS},
        {"00:1c.4>02", 0x8086a114, BRIDGE, ROOT_PORT | WITH_WIDE_ACS},
        {"00:1f.0", 0x8086a145, ISA, CONVENTIONAL}, {"00:1f.2", 0x8086a121, 0x058000, CONVENTIONAL},
        {"00:1f.3", 0x8086a170, AUDIO, CONVENTIONAL}, {"00:1f.4", 0x8086a123, SMBUS, CONVENTIONAL},
        {"00:1f.5", 0x8086a124, 0x0c8000, CONVENTIONAL},
        {"00:1f.6", on_board_card, NETWORK, CONVENTIONAL}, {"01:00.0", 0x144da808, NVME, ENDPOINT},
        {"02:00.0", 0x80861521, NETWORK, ENDPOINT}, {"02:00.1", 0x80861521, NETWORK, ENDPOINT});
}

TEST(intels_ports_and_cards_are_apart_where_intel_says_so)
{
    build_skylake(0x808615b8);
    expect_groups("a bc ddddde f gh");
    build_skylake(0x808615bc);
    expect_groups("a bc dddddd e fg");
    FAKE_PCI_BUILD({"00:04.0", 0x80862021, 0x088000, INTEGRATED},
                   {"00:04.1", 0x80862021, 0x088000, INTEGRATED},
                   {"00:05.0", ANY, 0x088000, INTEGRATED}, {"00:05.1", ANY, 0x088000, INTEGRATED});
    expect_groups("ab cc");
}

TEST(the_on_board_card_comes_without_the_chipsets_own_functions)
{
    const char *const spared[] = {"00:1f.0", "00:1f.2", "00:1f.4", "00:1f.5"};

    build_skylake(0x808615bc);
    for (size_t i = 0; i < ARRAY_SIZE(spared); i++)
        assert_false(groups_demand(fake_pci_find(spared[i])));
    assert_true(groups_demand(fake_pci_find("00:1f.3")));
}

TEST(a_function_that_borrows_its_siblings_name_joins_it)
{
    FAKE_PCI_BUILD({"00:01.0>01", ANY, BRIDGE, ROOT_PORT | WITH_ACS},
                   {"01:00.0", 0x1b4b9128, SATA, ENDPOINT | WITH_ACS},
                   {"01:00.1", ANY, SATA, ENDPOINT | WITH_ACS},
                   {"01:00.2", ANY, SATA, ENDPOINT | WITH_ACS});
    assert_int_equal(fake_pci_find("01:00.0")->dma_alias, 0x0101);
    expect_groups("abbc");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_functions_of_a_device_are_apart_only_if_all_have_acs),
        cmocka_unit_test(one_port_without_acs_joins_a_whole_switch),
        cmocka_unit_test(a_port_without_acs_reaches_what_is_below_its_siblings),
        cmocka_unit_test(a_shared_alias_or_reserved_range_joins_functions),
        cmocka_unit_test(the_empty_host_bridges_of_zen_do_not_join_its_ports),
        cmocka_unit_test(intels_ports_and_cards_are_apart_where_intel_says_so),
        cmocka_unit_test(the_on_board_card_comes_without_the_chipsets_own_functions),
        cmocka_unit_test(a_function_that_borrows_its_siblings_name_joins_it),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
