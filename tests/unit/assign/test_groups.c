/* Isolation groups, on topologies that QEMU cannot build. */
#include <string.h>

#include "guest-loader/assign/inventory.h"
#include "tests/unit/unit.h"

#define ACS    true
#define NO_ACS false

static struct real_function functions[16];
static struct inventory all = {functions, 0};

static struct real_function *add(uint16_t requester, enum real_kind kind, bool has_acs,
                                 struct real_function *bridge)
{
    functions[all.count] = (struct real_function){.bridge = bridge,
                                                  .kind = kind,
                                                  .requester = requester,
                                                  .alias = requester,
                                                  .has_acs = has_acs};
    return &functions[all.count++];
}

/* A digit for each function, in their order. It then forgets them. */
static void expect_groups(const char *expected)
{
    char actual[ARRAY_SIZE(functions) + 1] = "";

    groups_find(&all);
    for (unsigned i = 0; i < all.count; i++)
        actual[i] = (char)('0' + functions[i].group);
    all.count = 0;
    assert_string_equal(actual, expected);
}

static void add_port_with_two_functions(bool port_acs, bool function_acs)
{
    struct real_function *port = add(0x0008, REAL_ROOT_PORT, port_acs, NULL);

    add(0x0010, REAL_ENDPOINT, NO_ACS, NULL);
    add(0x0100, REAL_ENDPOINT, ACS, port);
    add(0x0110, REAL_ENDPOINT, function_acs, port);
}

TEST(the_functions_of_a_device_are_apart_only_if_all_have_acs)
{
    add_port_with_two_functions(ACS, ACS);
    expect_groups("0123");
    add_port_with_two_functions(ACS, NO_ACS);
    expect_groups("0122");
    add_port_with_two_functions(NO_ACS, ACS);
    expect_groups("0100");
}

static void add_switch(bool last_port_acs)
{
    struct real_function *root = add(0x0008, REAL_ROOT_PORT, ACS, NULL);
    struct real_function *up = add(0x0100, REAL_UPSTREAM_PORT, NO_ACS, root);
    struct real_function *first = add(0x0200, REAL_DOWNSTREAM_PORT, ACS, up);
    struct real_function *last = add(0x0208, REAL_DOWNSTREAM_PORT, last_port_acs, up);

    add(0x0300, REAL_ENDPOINT, NO_ACS, first);
    add(0x0400, REAL_ENDPOINT, NO_ACS, last);
}

TEST(one_port_without_acs_joins_a_whole_switch)
{
    add_switch(ACS);
    expect_groups("012345");
    add_switch(NO_ACS);
    expect_groups("011111");
}

TEST(a_port_without_acs_reaches_what_is_below_its_siblings)
{
    struct real_function *closed = add(0x00e0, REAL_ROOT_PORT, ACS, NULL);
    struct real_function *open = add(0x00e1, REAL_ROOT_PORT, NO_ACS, NULL);

    add(0x0100, REAL_ENDPOINT, NO_ACS, closed);
    add(0x0200, REAL_ENDPOINT, NO_ACS, open);
    expect_groups("0000");
}

TEST(a_shared_alias_or_reserved_range_joins_functions)
{
    add(0x0008, REAL_ENDPOINT, NO_ACS, NULL)->reserved = BIT(0);
    add(0x0010, REAL_ENDPOINT, NO_ACS, NULL)->reserved = BIT(1);
    add(0x0018, REAL_ENDPOINT, NO_ACS, NULL)->reserved = BIT(0) | BIT(2);
    add(0x0020, REAL_ENDPOINT, NO_ACS, NULL)->alias = 0x0010;
    add(0x0028, REAL_ENDPOINT, NO_ACS, NULL);
    expect_groups("01012");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_functions_of_a_device_are_apart_only_if_all_have_acs),
        cmocka_unit_test(one_port_without_acs_joins_a_whole_switch),
        cmocka_unit_test(a_port_without_acs_reaches_what_is_below_its_siblings),
        cmocka_unit_test(a_shared_alias_or_reserved_range_joins_functions),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
