/* hypervisor/vcpu/mtrr.c */
#include "tests/unit/unit.h"

#include "hypervisor/vcpu/mtrr.h"
#include "lib/x86_bits.h"

#define ADDRESS_BITS 36

TEST(a_guest_starts_with_write_back_memory)
{
    struct mtrrs mtrrs;
    uint64_t value;

    mtrr_reset(&mtrrs);
    assert_true(mtrr_read(&mtrrs, 0x2ff, &value));
    assert_int_equal(value, 0x806);
    assert_true(mtrr_read(&mtrrs, 0xfe, &value));
    assert_int_equal(value, 0x508);
    assert_false(mtrr_read(&mtrrs, 0x210, &value));
}

TEST(only_legal_values_are_kept)
{
    static const struct {
        uint32_t msr;
        bool legal;
        uint64_t value;
    } writes[] = {
        {0x200, true, 0xc0000001},          {0x202, false, 0xc0000002},
        {0x204, false, BIT(ADDRESS_BITS)},  {0x20f, true, 0xfc0000800},
        {0x20d, false, 0xfc0000801},        {0x250, true, 0x0605040100000000},
        {0x26f, false, 0x0700000000000000}, {0x259, false, 0x08},
    };
    struct mtrrs mtrrs;

    mtrr_reset(&mtrrs);
    assert_false(mtrr_write(&mtrrs, 0xfe, 0x508, ADDRESS_BITS));
    for (size_t i = 0; i < ARRAY_SIZE(writes); i++) {
        uint64_t value;

        assert_int_equal(mtrr_write(&mtrrs, writes[i].msr, writes[i].value, ADDRESS_BITS),
                         writes[i].legal);
        assert_true(mtrr_read(&mtrrs, writes[i].msr, &value));
        assert_int_equal(value, writes[i].legal ? writes[i].value : 0);
    }
}

TEST(a_pat_has_only_types_that_exist)
{
    assert_true(mtrr_is_valid_pat(PAT_RESET));
    assert_false(mtrr_is_valid_pat(0x0300000000000000));
    assert_false(mtrr_is_valid_pat(0x0000000000004000));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_guest_starts_with_write_back_memory),
        cmocka_unit_test(only_legal_values_are_kept),
        cmocka_unit_test(a_pat_has_only_types_that_exist),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
