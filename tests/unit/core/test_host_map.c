/* The loader's window on the machine, on the fake machine. */
#include "tests/unit/core/fake_machine.h"

#include "ephor/boot.h"
#include "tests/unit/unit.h"

#define TABLES   0xc0000000ULL
#define REGISTER (TABLES + 5 * PAGE_SIZE + 0x80)

static bool is_writable(uint64_t hpa)
{
    unsigned shift;
    uint64_t entry =
        pagetable_walk(&fake_loader()->partition->memory.table, EPHOR_HOST_WINDOW + hpa, &shift);

    assert_true(entry & PTE_P);
    assert_int_equal((entry & PTE_ADDRESS) + hpa % BIT(shift), hpa);
    return entry & PTE_RW;
}

static void map(uint64_t hpa, uint64_t size, enum ephor_map_kind kind)
{
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_HOST_MAP, hpa, size, kind), 0);
}

TEST(a_register_among_tables_becomes_writable_and_stays_so)
{
    fake_start(false);
    map(TABLES, 2 * MIB, EPHOR_MAP_TABLE);
    assert_false(is_writable(REGISTER));
    map(REGISTER, 4, EPHOR_MAP_DEVICE);
    map(TABLES, 2 * MIB, EPHOR_MAP_TABLE);
    assert_true(is_writable(REGISTER));
    assert_false(is_writable(REGISTER - PAGE_SIZE));
    assert_false(is_writable(REGISTER + PAGE_SIZE));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_register_among_tables_becomes_writable_and_stays_so),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
