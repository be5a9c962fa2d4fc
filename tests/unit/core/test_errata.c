/* Which CPUs must do without their TSC-deadline timer. */
#include "hypervisor/cpu/model.h"
#include "lib/signature.h"
#include "tests/unit/unit.h"

/* EAX of CPUID's leaf 1. */
#define I7_4770        0x306c3
#define I7_6700        0x506e3
#define XEON_GOLD_6130 0x50654
#define XEON_GOLD_6230 0x50657
#define I7_1165G7      0x806c1
#define RYZEN_1700     0x800f11

static struct model intel(uint32_t signature, uint32_t microcode)
{
    struct model cpu = {.signature = signature};

    cpu.is_intel = true;
    cpu.knows_microcode = true;
    cpu.microcode = microcode;
    return cpu;
}

static bool is_spoilt(struct model cpu)
{
    return errata_spoil_deadline_timer(&cpu);
}

TEST(a_signature_has_extended_fields)
{
    assert_int_equal(signature_family(I7_4770), 6);
    assert_int_equal(signature_model(I7_4770), 0x3c);
    assert_int_equal(signature_family(RYZEN_1700), 0x17);
    assert_int_equal(signature_model(RYZEN_1700), 1);
}

TEST(microcode_mends_the_timer)
{
    assert_true(is_spoilt(intel(I7_4770, 0x21)));
    assert_false(is_spoilt(intel(I7_4770, 0x22)));
    assert_true(is_spoilt(intel(I7_6700, 0x9e)));
    assert_false(is_spoilt(intel(I7_6700, 0xf0)));
    assert_true(is_spoilt(intel(XEON_GOLD_6130, 0x02000013)));
}

TEST(later_steppings_other_models_and_virtual_cpus_are_sound)
{
    struct model virtual = intel(I7_4770, 1);

    virtual.is_virtual = true;
    assert_false(is_spoilt(virtual));
    assert_false(is_spoilt(intel(XEON_GOLD_6230, 0)));
    assert_false(is_spoilt(intel(I7_1165G7, 0)));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_signature_has_extended_fields),
        cmocka_unit_test(microcode_mends_the_timer),
        cmocka_unit_test(later_steppings_other_models_and_virtual_cpus_are_sound),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
