/* The MSRs that the device model answers. */
#include <string.h>

#include "device-model/msr/msr.h"
#include "device-model/runtime/guest.h"
#include "lib/kvm_bits.h"
#include "lib/pat.h"
#include "lib/x86_bits.h"
#include "tests/unit/unit.h"

#define ADDRESS_BITS 36
#define TSC_HZ       2500000000ULL

static uint8_t ram[PAGE_SIZE] ALIGNED(8);

bool guest_read(uint64_t address, void *to, size_t size)
{
    return address <= sizeof(ram) - size && memcpy(to, &ram[address], size);
}

bool guest_write(uint64_t address, const void *from, size_t size)
{
    return address <= sizeof(ram) - size && memcpy(&ram[address], from, size);
}

int64_t model_call(uint64_t number, uint64_t first, uint64_t second, uint64_t third,
                   uint64_t fourth)
{
    (void)second, (void)third, (void)fourth;
    assert_int_equal(number, EPHOR_MODEL_IS_RAM);
    return first < sizeof(ram);
}

/* For a read, a `value` other than 0 is one that has been kept. */
static struct ephor_msr_access ask(enum ephor_msr_action action, uint32_t msr, uint64_t value)
{
    struct ephor_msr_access access = {
        .value = value,
        .epoch = {.tsc = 1000, .nanoseconds = 2000},
        .number = msr,
        .action = (uint8_t)action,
        .is_kept = value != 0,
        .paravirt = true,
        .address_bits = ADDRESS_BITS,
    };

    msr_serve(&access, TSC_HZ);
    return access;
}

TEST(a_guest_starts_with_write_back_memory)
{
    assert_int_equal(ask(EPHOR_MSR_READ, 0x2ff, 0).value, 0x806);
    assert_int_equal(ask(EPHOR_MSR_READ, 0xfe, 0).value, 0x508);
    assert_int_equal(ask(EPHOR_MSR_READ, 0x210, 0).answer, EPHOR_MSR_REFUSED);
}

TEST(a_fixed_msr_is_never_kept)
{
    assert_int_equal(ask(EPHOR_MSR_WRITE, 0xc0010015, 1).answer, EPHOR_MSR_DONE);
    assert_int_equal(ask(EPHOR_MSR_READ, 0xc0010015, 1).value, BIT(24));
    assert_int_equal(ask(EPHOR_MSR_WRITE, MSR_FEATURE_CONTROL, 5).answer, EPHOR_MSR_REFUSED);
}

TEST(the_clock_counts_a_second_in_a_seconds_ticks)
{
    const uint32_t *words = (const uint32_t *)ram;
    int8_t shift;

    assert_int_equal(ask(EPHOR_MSR_WRITE, MSR_KVM_SYSTEM_TIME, 1).answer, EPHOR_MSR_KEEP);
    assert_int_equal(words[0], 2);
    assert_int_equal(words[2], 1000);
    assert_int_equal(words[4], 2000);
    shift = (int8_t)ram[28];
    assert_true(shift < 0);
    assert_in_range((TSC_HZ >> -shift) * words[6] >> 32, NS_PER_SECOND - 1, NS_PER_SECOND);
    assert_int_equal(ram[29], 1);
    ask(EPHOR_MSR_RESUMED, MSR_KVM_SYSTEM_TIME, 1);
    assert_int_equal(words[0], 4);
    assert_int_equal(ram[29], 3);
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

    assert_int_equal(ask(EPHOR_MSR_WRITE, 0xfe, 0x508).answer, EPHOR_MSR_REFUSED);
    for (size_t i = 0; i < ARRAY_SIZE(writes); i++) {
        assert_int_equal(ask(EPHOR_MSR_WRITE, writes[i].msr, writes[i].value).answer,
                         writes[i].legal ? EPHOR_MSR_KEEP : EPHOR_MSR_REFUSED);
        /* A snapshot can bring any value. */
        assert_int_equal(ask(EPHOR_MSR_READ, writes[i].msr, writes[i].value).value,
                         writes[i].legal ? writes[i].value : 0);
    }
}

TEST(a_pat_has_only_types_that_exist)
{
    assert_true(pat_is_valid(PAT_RESET));
    assert_false(pat_is_valid(0x0300000000000000));
    assert_false(pat_is_valid(0x0000000000004000));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_guest_starts_with_write_back_memory),
        cmocka_unit_test(a_fixed_msr_is_never_kept),
        cmocka_unit_test(the_clock_counts_a_second_in_a_seconds_ticks),
        cmocka_unit_test(only_legal_values_are_kept),
        cmocka_unit_test(a_pat_has_only_types_that_exist),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
