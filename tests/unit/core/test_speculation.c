/*
 * hypervisor/vcpu/speculation.c and the offer in CPUID. No emulator has AMD's controls, or shows
 * what the real MSR holds in root mode. The numbers are the manuals'.
 */
#include "tests/unit/unit.h"

#include <stdio.h>
#include <string.h>

#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/cpu/model.h"
#include "hypervisor/partition/partition.h"
#include "hypervisor/vcpu/backend.h"
#include "sandbox/cpu/controls.h"
#include "tests/unit/core/fake_msrs.h"

#define SPEC_CTRL 0x48
#define PRED_CMD  0x49
#define FLUSH_CMD 0x10b
#define VIRT_CTRL 0xc001011f

#define IBRS  BIT(0)
#define STIBP BIT(1)
#define SSBD  BIT(2)

struct real_cpu {
    uint32_t leaf_7_edx;
    uint32_t leaf_7_2_edx;
    uint32_t leaf_x8_ebx;
    uint32_t leaf_x1e_ebx;
    uint32_t leaf_x21_eax;
};

static const struct real_cpu haswell_of_2013 = {0};
static const struct real_cpu skylake = {.leaf_7_edx = 0x9c000000};
static const struct real_cpu sapphire_rapids = {.leaf_7_edx = 0x9c000000, .leaf_7_2_edx = 0x17};
static const struct real_cpu zen_1 = {.leaf_x8_ebx = BIT(12)};
static const struct real_cpu zen_5 = {
    .leaf_x8_ebx = BIT(12) | BIT(14) | BIT(15) | BIT(24) | BIT(28),
    .leaf_x21_eax = BIT(27),
};

struct backend backend;
struct mitigations mitigations;
struct model model;

void mitigations_set_ssbd(struct cpu *cpu, uint64_t value)
{
    cpu->virt_spec_ctrl = value;
    fake_wrmsr(VIRT_CTRL, value);
}

static struct real_cpu real;
static char writes[128];

static struct cpu cpu;
static struct partition partition;
static struct vcpu first;
static struct vcpu second;

/* What a back end keeps for a vCPU that has the real MSR. */
static uint64_t loaded_at_entry;
static uint64_t loaded_at_exit;

struct cpuid fake_cpuid(uint32_t leaf, uint32_t subleaf)
{
    switch (leaf) {
    case 0:
    case 1:
        return (struct cpuid){.eax = 0xd};
    case 7:
        if (subleaf == 0)
            return (struct cpuid){.eax = 2, .edx = real.leaf_7_edx};
        return (struct cpuid){.edx = subleaf == 2 ? real.leaf_7_2_edx : 0};
    case 0x80000000:
        return (struct cpuid){.eax = 0x80000021};
    case 0x80000008:
        return (struct cpuid){.ebx = real.leaf_x8_ebx};
    case 0x8000001e:
        return (struct cpuid){.ebx = real.leaf_x1e_ebx};
    case 0x80000021:
        return (struct cpuid){.eax = real.leaf_x21_eax};
    default:
        return (struct cpuid){0};
    }
}

void fake_wrmsr(uint32_t msr, uint64_t value)
{
    size_t length = strlen(writes);

    snprintf(writes + length, sizeof(writes) - length, "%x=%lx ", msr, value);
}

uint64_t fake_rdmsr(uint32_t msr)
{
    fail_msg("MSR 0x%x is not announced", msr);
    return 0;
}

uint64_t *backend_pass_spec_ctrl(struct vcpu *vcpu, uint64_t root_value)
{
    assert_ptr_equal(vcpu, cpu.resident);
    loaded_at_exit = root_value;
    return backend.is_vmx ? &loaded_at_entry : NULL;
}

/* These two return the writes to real MSRs, as "MSR=VALUE " in hexadecimal. */
static const char *begin_turn(struct vcpu *vcpu)
{
    writes[0] = '\0';
    speculation_load(vcpu);
    cpu.resident = vcpu;
    return writes;
}

static const char *write_msr(struct vcpu *vcpu, uint32_t msr, uint64_t value)
{
    writes[0] = '\0';
    if (speculation_write_msr(vcpu, msr, value))
        return writes;
    assert_string_equal(writes, "");
    return "#GP";
}

static uint64_t read_control(const struct vcpu *vcpu)
{
    uint64_t value;

    assert_true(speculation_read_msr(vcpu, SPEC_CTRL, &value));
    return value;
}

static void add_cpu(struct real_cpu features)
{
    real = features;
    offer_add_cpu();
    partition.controls = mitigations.controls = controls_announced(&offer.cpuid);
}

static void start_machine(struct real_cpu features, uint64_t root_bits)
{
    offer.cpuid = (struct ephor_cpuid){0};
    add_cpu(features);
    backend.is_vmx = !features.leaf_x8_ebx;
    mitigations.spec_ctrl = root_bits;
    cpu = (struct cpu){0};
    first = second = (struct vcpu){.cpu = &cpu, .partition = &partition};
    begin_turn(&first);
}

static uint64_t accepted_bits(uint32_t msr)
{
    uint64_t bits = 0;

    for (unsigned bit = 0; bit < 64; bit++) {
        if (strcmp(write_msr(&first, msr, BIT(bit)), "#GP") != 0)
            bits |= BIT(bit);
    }
    return bits;
}

static void assert_accepts(uint64_t spec_ctrl, uint64_t pred_cmd, uint64_t flush_cmd)
{
    uint64_t value;

    assert_int_equal(accepted_bits(SPEC_CTRL), spec_ctrl);
    assert_int_equal(accepted_bits(PRED_CMD), pred_cmd);
    assert_int_equal(accepted_bits(FLUSH_CMD), flush_cmd);
    assert_int_equal(speculation_read_msr(&first, SPEC_CTRL, &value), spec_ctrl != 0);
    assert_int_equal(speculation_write_msr(&first, SPEC_CTRL, 0), spec_ctrl != 0);
}

TEST(a_guest_gets_the_bits_that_its_cpu_has)
{
    start_machine(haswell_of_2013, 0);
    assert_accepts(0, 0, 0);
    start_machine(skylake, 0);
    assert_accepts(0x7, 0x1, 0x1);
    start_machine(sapphire_rapids, 0);
    assert_accepts(0x4ff, 0x1, 0x1);
    start_machine(zen_1, 0);
    assert_accepts(0, 0x1, 0);
    start_machine(zen_5, 0);
    assert_accepts(0x87, 0x81, 0);
}

TEST(only_what_every_cpu_has_is_offered)
{
    start_machine(sapphire_rapids, 0);
    add_cpu(skylake);
    assert_accepts(0x7, 0x1, 0x1);
    start_machine(zen_5, 0);
    add_cpu(zen_1);
    assert_accepts(0, 0x1, 0);
}

TEST(a_partitions_table_takes_bits_away_but_adds_none)
{
    start_machine(skylake, 0);
    partition.controls = UINT32_MAX;
    assert_accepts(0x7, 0x1, 0x1);
    partition.controls = 0;
    assert_accepts(0, 0, 0);
}

TEST(commands_reach_the_cpu)
{
    start_machine(skylake, 0);
    assert_string_equal(write_msr(&first, PRED_CMD, 1), "49=1 ");
    assert_string_equal(write_msr(&first, FLUSH_CMD, 1), "10b=1 ");
}

TEST(root_modes_bits_stay_set_and_unseen)
{
    start_machine(zen_5, STIBP);
    assert_string_equal(writes, "48=2 ");
    assert_string_equal(write_msr(&first, SPEC_CTRL, IBRS | SSBD), "48=7 ");
    assert_int_equal(read_control(&first), IBRS | SSBD);
    assert_string_equal(write_msr(&first, SPEC_CTRL, 0), "48=2 ");
    assert_int_equal(read_control(&first), 0);
}

TEST(setting_ibrs_again_is_a_barrier_again)
{
    start_machine(skylake, 0);
    assert_string_equal(write_msr(&first, SPEC_CTRL, IBRS), "48=1 ");
    assert_string_equal(write_msr(&first, SPEC_CTRL, IBRS), "48=1 ");
}

TEST(a_turn_has_its_own_vcpus_bits_and_writes_only_a_change)
{
    start_machine(sapphire_rapids, IBRS);
    assert_string_equal(begin_turn(&second), "");
    assert_string_equal(write_msr(&second, SPEC_CTRL, SSBD), "48=5 ");
    assert_string_equal(begin_turn(&second), "");
    assert_string_equal(begin_turn(&first), "48=1 ");
    assert_int_equal(read_control(&first), 0);
    assert_string_equal(begin_turn(&second), "48=5 ");
}

TEST(a_service_vcpu_cannot_undo_its_guests_bits)
{
    start_machine(skylake, 0);
    assert_string_equal(write_msr(&first, SPEC_CTRL, SSBD), "48=4 ");
    assert_string_equal(write_msr(&second, SPEC_CTRL, 0), "#GP");
}

TEST(clearing_ibrs_gives_a_guest_the_real_msr)
{
    start_machine(sapphire_rapids, IBRS);
    write_msr(&first, SPEC_CTRL, IBRS | SSBD);
    assert_string_equal(write_msr(&first, SPEC_CTRL, SSBD), "48=1 ");
    assert_int_equal(loaded_at_entry, SSBD);
    assert_int_equal(loaded_at_exit, IBRS);
    assert_string_equal(begin_turn(&second), "");
    assert_string_equal(begin_turn(&first), "");

    /* The guest sets a bit that it was not offered. A snapshot must still restore. */
    loaded_at_entry = STIBP | BIT(8);
    assert_int_equal(read_control(&first), STIBP);
}

TEST(no_guest_gets_the_real_msr_while_that_guards_it_from_a_sibling_thread)
{
    start_machine(sapphire_rapids, IBRS);
    offer.cpuid.basic[LEAF_TOPOLOGY].ebx = 2;
    write_msr(&first, SPEC_CTRL, IBRS);
    assert_string_equal(write_msr(&first, SPEC_CTRL, SSBD), "48=5 ");
    assert_null(first.msrs.speculation.direct);
}

TEST(virt_ssbd_follows_its_vcpu)
{
    uint64_t value;

    start_machine(zen_1, 0);
    assert_int_equal(accepted_bits(VIRT_CTRL), 0);
    start_machine((struct real_cpu){.leaf_x8_ebx = BIT(25)}, 0);
    assert_accepts(0, 0, 0);
    assert_string_equal(write_msr(&first, VIRT_CTRL, SSBD), "c001011f=4 ");
    assert_int_equal(accepted_bits(VIRT_CTRL), SSBD);
    assert_string_equal(begin_turn(&second), "c001011f=0 ");
    assert_true(speculation_read_msr(&second, VIRT_CTRL, &value) && value == 0);
    assert_string_equal(begin_turn(&first), "c001011f=4 ");
    assert_true(speculation_read_msr(&first, VIRT_CTRL, &value) && value == SSBD);
}

TEST(virt_ssbd_goes_into_spec_ctrl_where_that_has_the_bit)
{
    start_machine((struct real_cpu){.leaf_x8_ebx = zen_5.leaf_x8_ebx | BIT(25)}, STIBP);
    assert_string_equal(write_msr(&first, VIRT_CTRL, SSBD), "48=6 ");
    assert_string_equal(write_msr(&first, SPEC_CTRL, 0), "48=6 ");
    assert_int_equal(read_control(&first), 0);
    assert_string_equal(begin_turn(&second), "48=2 ");
}

TEST(zen_1_tells_of_its_threads_in_another_leaf)
{
    start_machine(zen_1, 0);
    assert_int_equal(offer.cpuid.basic[LEAF_TOPOLOGY].ebx, 1);
    start_machine((struct real_cpu){.leaf_x1e_ebx = 0x103}, 0);
    assert_true(offer.cpuid.basic[LEAF_TOPOLOGY].eax == 1 &&
                offer.cpuid.basic[LEAF_TOPOLOGY].ebx == 2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_guest_gets_the_bits_that_its_cpu_has),
        cmocka_unit_test(only_what_every_cpu_has_is_offered),
        cmocka_unit_test(a_partitions_table_takes_bits_away_but_adds_none),
        cmocka_unit_test(commands_reach_the_cpu),
        cmocka_unit_test(root_modes_bits_stay_set_and_unseen),
        cmocka_unit_test(setting_ibrs_again_is_a_barrier_again),
        cmocka_unit_test(a_turn_has_its_own_vcpus_bits_and_writes_only_a_change),
        cmocka_unit_test(a_service_vcpu_cannot_undo_its_guests_bits),
        cmocka_unit_test(clearing_ibrs_gives_a_guest_the_real_msr),
        cmocka_unit_test(no_guest_gets_the_real_msr_while_that_guards_it_from_a_sibling_thread),
        cmocka_unit_test(virt_ssbd_follows_its_vcpu),
        cmocka_unit_test(virt_ssbd_goes_into_spec_ctrl_where_that_has_the_bit),
        cmocka_unit_test(zen_1_tells_of_its_threads_in_another_leaf),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
