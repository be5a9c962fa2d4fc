/* The keys link, privileges and region, and [region] sections. */
#include "tests/unit/config/fixture.h"

#define REGION "[region r]\nsize = 4K\n"

TEST(privileges_are_a_list)
{
    assert_int_equal(sound(A)->privileges, EPHOR_PRIVILEGES_DEFAULT);
    assert_int_equal(sound(A "privileges = None")->privileges, 0);
    assert_int_equal(sound(A "privileges = observe")->privileges, EPHOR_PRIVILEGE_OBSERVE);
    assert_int_equal(sound(A "privileges = \"Store , grants\"")->privileges,
                     EPHOR_PRIVILEGE_STORE | EPHOR_PRIVILEGE_GRANTS);
    assert_int_equal(sound(A "privileges = channels\tgrants,store observe")->privileges,
                     EPHOR_PRIVILEGES_ALL);
}

TEST(either_side_gives_a_link)
{
    const struct config_partition *at =
        sound(A "link = B\nlink = c\n" B "link = a\n[partition c]\nkernel = k\n");

    assert_true(config_partitions_are_linked(&at[0], &at[1]));
    assert_true(config_partitions_are_linked(&at[2], &at[0]));
    assert_false(config_partitions_are_linked(&at[1], &at[2]));
}

TEST(regions_may_come_after_their_users)
{
    const struct config_partition *a =
        sound(A "region = R  ReadOnly\nregion = s\n" REGION "[Region s]\nSIZE = \"5 KiB\"");

    assert_int_equal(a->region_count, 2);
    assert_true(a->regions[0].readonly && !a->regions[1].readonly);
    assert_int_equal(config_region_find(&config.regions, a->regions[0].name)->size, PAGE_SIZE);
    assert_int_equal(config_region_find(&config.regions, "s")->size, 2 * PAGE_SIZE);
}

TEST(a_region_has_so_many_users_with_pci)
{
    char text[4 * KIB] = REGION;

    for (unsigned i = 0; i <= CONFIG_MAX_PCI_USERS; i++) {
        sound(text);
        format(text + strlen(text), sizeof(text) - strlen(text),
               "[partition p%u]\nkernel = k\nregion = r PCI read-only\n", i);
    }
    parse(text);
    assert_one_mistake("101: the region r can have at most 32 users with pci");
}

/* Guests have these numbers in their own files, so they must never change. */
TEST(a_cid_follows_from_the_name)
{
    assert_int_equal(config_partition_cid(sound(A)), 0);
    assert_int_equal(config_partition_cid(sound(A "vsock = 3")), 3);
    assert_int_equal(config_partition_cid(sound(A "vsock = 1")), 1555641996);
    assert_int_equal(config_partition_cid(sound("[partition A]\nkernel = k\nvsock = yes")),
                     1555641996);
}

TEST(mistakes_are_named_with_their_line)
{
    static const char *const cases[][2] = {
        {A "privileges =", "3: privileges has no value"},
        {A "privileges = storeobserve", "3: privileges must be none or a list"},
        {A "privileges = store,", "3: privileges must be none or a list"},
        {A "privileges = none, store", "3: privileges must be none or a list"},
        {A "links = b", "3: unknown key \"links\"; did you mean \"link\"?"},
        {A "link =", "3: link has no value"},
        {A "link = b c", "3: link must be the name of one other partition"},
        {A "link = abcdefghijklmnopqrstuvwxyz012345", "3: link must be the name of one"},
        {A "link = A", "3: a cannot have a link to itself"},
        {A "link = b\nlink = B\n" B, "4: the link to B is given twice"},
        {A "link = c\nlink = b\n" B, "3: there is no partition c to link to"},
        {A "region = s\nregion = r\n" REGION, "3: there is no [region s]"},
        {A "region = r rw\n" REGION, "3: region must be NAME [readonly] [pci]"},
        {A "region = r pci pci\n" REGION, "3: region must be NAME"},
        {A "region = r pcireadonly\n" REGION, "3: region must be NAME"},
        {A "vsock = 2", "3: vsock must be yes, no or a CID from 3 to 4294967294"},
        {A "vsock = 4294967295", "3: vsock must be yes, no or a CID"},
        {A "vsock = 7\n" B "vsock = 7", "6: partition a already has the CID 7"},
        {A "region = r\nregion = r readonly\n" REGION, "4: the region r is given twice"},
        {A "region = s\nregion = r\n" REGION "[region s]\nsize = 256M",
         "4: a partition's regions can have at most 256 MiB together"},
        {"[region]\nsize = 4K", "1: the region has no name"},
        {"[region a/b]\nsize = 4K", "1: \"a/b\" cannot name a region"},
        {"[region r]\n" A, "1: region r has no size"},
        {"[region r]\nsize = 4096", "2: size = 4096 has no unit"},
        {"[region r]\nsize = 257M", "2: size must be from 4K to 256M"},
        {"[region r]\nmemory = 4K", "2: unknown key \"memory\"; a region has only \"size\""},
        {REGION "size = 8K", "3: size was already set on line 2"},
        {REGION "[region R]\nsize = 4K", "3: there is already a region r, on line 1"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        parse(cases[i][0]);
        assert_one_mistake(cases[i][1]);
    }
}

TEST(a_broken_region_stops_only_its_users)
{
    const struct config_partition *at =
        parse("[region r]\nsize = 0K\n" A "region = r\n" B "link = a");

    assert_non_null(strstr(mistakes, "5: the region r has a mistake"));
    assert_true(at[0].broken && !at[1].broken);
}

TEST(limits_hold)
{
    sound(repeat(A, "[partition p", "]\nkernel = k\nlink = a\n", EPHOR_MAX_LINKS));
    parse(repeat(A, "[partition p", "]\nkernel = k\nlink = a\n", EPHOR_MAX_LINKS + 1));
    assert_string_equal(mistakes, "1: a has links with 33 partitions; the limit is 32\n");
    parse(repeat(A, "link = p", "\n", EPHOR_MAX_LINKS + 1));
    assert_non_null(strstr(mistakes, "35: a partition can have at most 32 links"));
    parse(repeat(A, "region = r", "\n", CONFIG_MAX_REGION_USES + 1));
    assert_non_null(strstr(mistakes, "11: a partition can have at most 8 regions"));
    parse(repeat("", "[region r", "]\nsize = 4K\n", CONFIG_MAX_REGIONS + 1));
    assert_string_equal(mistakes, "129: there can be at most 64 regions\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(privileges_are_a_list),
        cmocka_unit_test(either_side_gives_a_link),
        cmocka_unit_test(regions_may_come_after_their_users),
        cmocka_unit_test(a_region_has_so_many_users_with_pci),
        cmocka_unit_test(a_cid_follows_from_the_name),
        cmocka_unit_test(mistakes_are_named_with_their_line),
        cmocka_unit_test(a_broken_region_stops_only_its_users),
        cmocka_unit_test(limits_hold),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
