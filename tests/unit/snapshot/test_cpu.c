/* Baselines of CPU features, the check of a snapshot's against a machine's, and portable vCPUs. */
#include <string.h>

#include "lib/x86_bits.h"
#include "sandbox/cpu/allowed.h"
#include "sandbox/cpu/features.h"
#include "sandbox/cpu/topology.h"
#include "sandbox/snapshot/portable.h"
#include "tests/unit/unit.h"

#define POPCNT     (1U << 23)
#define AVX        (1U << 28)
#define AVX512F    (1U << 16)
#define ERMS       (1U << 9)
#define INVARIANT  (1U << 8)
#define UNASSIGNED (1U << 16) /* in leaf 1's ECX */

static struct config_error error;

/* Every bit, with AVX-512's state where Intel has it. */
static struct ephor_cpuid lavish(unsigned address_bits)
{
    struct ephor_cpuid cpuid;

    memset(&cpuid, 0xff, sizeof(cpuid));
    cpuid.extended[8].eax = 48 << 8 | address_bits;
    cpuid.xsave[2] = (struct ephor_leaf){.eax = 256, .ebx = 576};
    cpuid.xsave[5] = (struct ephor_leaf){.eax = 64, .ebx = 1088};
    return cpuid;
}

static struct ephor_cpuid limited(enum config_cpu_features baseline, uint64_t ram_end)
{
    struct ephor_cpuid cpuid = lavish(46);

    assert_true(features_limit(&cpuid, baseline, ram_end, &error));
    return cpuid;
}

TEST(a_guest_is_offered_nothing_whose_state_is_not_switched)
{
    const uint32_t monitor_vmx_smx = 0x68;
    const uint32_t sgx_hle_rtm_mpx = 0x4814;
    const uint32_t svm = BIT(2);
    const uint32_t xsaves = BIT(3);
    struct ephor_cpuid machine = lavish(52);
    struct ephor_cpuid offered;

    machine.xsave[0].eax = XCR0_X87 | XCR0_SSE | XCR0_AVX;
    allowed_offer(&offered, &machine);
    assert_int_equal(offered.basic[1].ecx & (monitor_vmx_smx | AVX), AVX);
    assert_int_equal(offered.basic[7].ebx & sgx_hle_rtm_mpx, 0);
    assert_int_equal(offered.extended[1].ecx & svm, 0);
    assert_int_equal(offered.xsave[1].eax & xsaves, 0);
    assert_int_equal(offered.xsave[2].eax, 256);
    assert_int_equal(offered.xsave[5].eax, 0);
    assert_int_equal(offered.basic[0xa].eax, 0);
    assert_int_equal(offered.basic[0].eax, 0xd);
    assert_int_equal(offered.extended[8].eax, 48 << 8 | 48);
}

/* The bits are those of the psABI's levels, and x2APIC and TSC_ADJUST, which are virtual. */
TEST(baselines_are_the_psabi_levels)
{
    struct ephor_cpuid v1 = limited(CONFIG_FEATURES_X86_64, GIB);
    struct ephor_cpuid v2 = limited(CONFIG_FEATURES_X86_64_V2, GIB);
    struct ephor_cpuid v3 = limited(CONFIG_FEATURES_X86_64_V3, GIB);
    struct ephor_cpuid host = limited(CONFIG_FEATURES_HOST, GIB);
    struct ephor_cpuid all = lavish(46);

    assert_int_equal(v1.basic[1].ecx, 0x00200000);
    assert_int_equal(v2.basic[1].ecx, 0x00b82201);
    assert_int_equal(v3.basic[1].ecx, 0x34f83201);
    assert_int_equal(v2.basic[7].ebx, 0x00000002);
    assert_int_equal(v3.basic[7].ebx, 0x0000012a);
    assert_int_equal(v2.extended[1].ecx, 0x00000001);
    assert_int_equal(v3.extended[1].edx, 0x20100800);
    assert_int_equal(v2.xsave[0].eax, 0);
    assert_int_equal(v3.xsave[0].eax, XCR0_X87 | XCR0_SSE | XCR0_AVX);
    assert_int_equal(v3.xsave[0].ecx, 832);
    assert_int_equal(v3.xsave[5].eax, 0);
    assert_false(v3.extended[7].edx & INVARIANT);
    assert_memory_equal(&host, &all, sizeof(all));
}

TEST(a_baseline_has_only_the_address_bits_that_it_needs)
{
    assert_int_equal(limited(CONFIG_FEATURES_X86_64, 64 * GIB).extended[8].eax, 48 << 8 | 36);
    assert_int_equal(limited(CONFIG_FEATURES_X86_64, 65 * GIB).extended[8].eax, 48 << 8 | 37);
}

TEST(a_machine_below_the_baseline_is_refused)
{
    struct ephor_cpuid cpuid = lavish(40);

    cpuid.basic[1].ecx &= ~(POPCNT | AVX);
    assert_false(features_limit(&cpuid, CONFIG_FEATURES_X86_64_V2, GIB, &error));
    assert_string_equal(error.text, "this machine's CPU lacks popcnt");
}

static const char *refusal(const struct ephor_cpuid *offered)
{
    struct ephor_cpuid promised = lavish(40);

    return features_check(&promised, offered, &error) ? "" : error.text;
}

TEST(a_baseline_promises_no_immunity_and_names_no_microcode)
{
    struct ephor_cpuid v3 = limited(CONFIG_FEATURES_X86_64_V3, GIB);

    assert_int_equal(v3.basic[7].eax | v3.basic[7].edx | v3.leaf_7_1.eax | v3.leaf_7_1.edx, 0);
    assert_int_equal(v3.arch_capabilities | v3.microcode | v3.leaf_80000021.eax, 0);
    assert_int_equal(v3.leaf_7_2.edx | v3.extended[8].ebx, 0);
    assert_int_equal(v3.extended[0].eax, 0x80000008);
}

TEST(a_guest_does_not_move_to_a_cpu_against_which_it_has_no_defence)
{
    const uint64_t rdcl_no = BIT(0);
    struct ephor_cpuid promised = lavish(40);
    struct ephor_cpuid offered = lavish(40);

    offered.arch_capabilities &= ~(rdcl_no | ARCH_CAP_RSBA);
    assert_string_equal(refusal(&offered), "this machine's CPU lacks rdcl_no");
    promised.arch_capabilities = rdcl_no;
    offered.arch_capabilities = rdcl_no | ARCH_CAP_RRSBA;
    assert_false(features_check(&promised, &offered, &error));
    assert_non_null(strstr(error.text, "RRSBA"));
    promised.arch_capabilities = 0;
    assert_true(features_check(&promised, &offered, &error));
}

TEST(a_guest_does_not_move_away_from_its_controls_of_speculation)
{
    const uint32_t bhi_ctrl = BIT(4);
    const uint32_t amd_ssbd = BIT(24);
    const uint32_t stibp_is_best_left_on = BIT(17);
    struct ephor_cpuid offered = lavish(40);

    offered.extended[8].ebx &= ~stibp_is_best_left_on;
    assert_string_equal(refusal(&offered), "");
    offered.leaf_7_2.edx &= ~bhi_ctrl;
    offered.extended[8].ebx &= ~amd_ssbd;
    assert_string_equal(refusal(&offered), "this machine's CPU lacks bhi_ctrl amd_ssbd");
}

TEST(what_is_missing_is_named)
{
    struct ephor_cpuid offered = lavish(40);

    offered.basic[7].ebx &= ~ERMS;
    assert_string_equal(refusal(&offered), "");
    offered.extended[8].eax--;
    assert_string_equal(refusal(&offered), "this machine's CPU has 39 address bits, not 40");
    offered.xsave[5].ebx = 832;
    assert_string_equal(refusal(&offered),
                        "this machine's CPU has another layout for XSAVE component 5");
    offered.basic[7].ebx &= ~AVX512F;
    offered.extended[7].edx &= ~INVARIANT;
    assert_string_equal(refusal(&offered), "this machine's CPU lacks avx512f nonstop_tsc");
    offered.basic[1].ecx &= ~UNASSIGNED;
    assert_non_null(strstr(refusal(&offered), "nonstop_tsc (and ones unknown here)"));
}

static struct ephor_msr *find_msr(struct ephor_vcpu_image *image, uint32_t number)
{
    for (unsigned i = 0; i < EPHOR_LISTED_MSRS; i++) {
        if (image->msrs[i].number == number)
            return &image->msrs[i];
    }
    return NULL;
}

TEST(only_state_that_was_used_travels)
{
    struct ephor_cpuid cpuid = limited(CONFIG_FEATURES_X86_64_V2, GIB);
    struct ephor_vcpu_image image = {.xcr0 = XCR0_X87, .xsave.xstate_bv = 0xe7};

    portable_list_msrs(&image);
    portable_trim(&image, &cpuid);
    assert_int_equal(image.xsave.xstate_bv, XCR0_X87 | XCR0_SSE);
    assert_null(find_msr(&image, MSR_TSC_AUX));

    portable_list_msrs(&image);
    find_msr(&image, MSR_TSC_AUX)->value = 1;
    portable_trim(&image, &cpuid);
    assert_non_null(find_msr(&image, MSR_TSC_AUX));
}

TEST(segments_from_amd_pass_the_checks_of_vmx)
{
    struct ephor_vcpu_image image = {.registers.efer = EFER_LME | EFER_LMA};
    struct ephor_segment *segments = image.registers.segments;

    segments[EPHOR_CS] = (struct ephor_segment){0, UINT32_MAX, 0x10, 0x201a};
    segments[EPHOR_DS] = (struct ephor_segment){0, 0x1234, 0x18, 0xc092};
    segments[EPHOR_TR] = (struct ephor_segment){0, 0x67, 0x40, 0x0009};
    image.system_msrs[EPHOR_SYSENTER_CS] = 0x10;
    image.system_msrs[EPHOR_SYSENTER_EIP] = 0xffffffff81000000;
    portable_fit_vmx(&image);
    assert_int_equal(segments[EPHOR_CS].attributes, EPHOR_SEGMENT_CODE64);
    assert_int_equal(segments[EPHOR_DS].attributes, 0x4093);
    assert_int_equal(segments[EPHOR_TR].attributes, EPHOR_SEGMENT_TSS);
    assert_false(segments[EPHOR_ES].attributes & EPHOR_SEGMENT_P);
    assert_int_equal(image.system_msrs[EPHOR_SYSENTER_CS], 0x10);

    image.system_msrs[EPHOR_SYSENTER_EIP] = 0x81000000;
    portable_fit_vmx(&image);
    assert_int_equal(image.system_msrs[EPHOR_SYSENTER_CS], 0);
}

TEST(a_table_with_its_topology_moves_and_stays_the_same)
{
    struct ephor_cpuid machine = lavish(46);
    struct ephor_cpuid offered;
    struct ephor_cpuid table;
    struct ephor_cpuid again;

    machine.caches[0].eax = 0x21;
    machine.caches[1].eax = 0x63;
    allowed_offer(&offered, &machine);
    table = offered;
    topology_describe(&table, 5, true);
    assert_int_equal(table.basic[1].ebx >> 16, 8);
    assert_int_equal(table.caches[0].eax, 7U << 26 | 0x21);
    assert_int_equal(table.caches[1].eax, 7U << 26 | 7 << 14 | 0x63);
    assert_int_equal(table.extended[8].ecx, 3 << 12 | 4);
    assert_true(features_check(&table, &offered, &error));
    again = table;
    topology_describe(&again, 5, true);
    assert_memory_equal(&again, &table, sizeof(table));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_guest_is_offered_nothing_whose_state_is_not_switched),
        cmocka_unit_test(baselines_are_the_psabi_levels),
        cmocka_unit_test(a_baseline_has_only_the_address_bits_that_it_needs),
        cmocka_unit_test(a_machine_below_the_baseline_is_refused),
        cmocka_unit_test(a_baseline_promises_no_immunity_and_names_no_microcode),
        cmocka_unit_test(a_guest_does_not_move_to_a_cpu_against_which_it_has_no_defence),
        cmocka_unit_test(a_guest_does_not_move_away_from_its_controls_of_speculation),
        cmocka_unit_test(a_table_with_its_topology_moves_and_stays_the_same),
        cmocka_unit_test(what_is_missing_is_named),
        cmocka_unit_test(only_state_that_was_used_travels),
        cmocka_unit_test(segments_from_amd_pass_the_checks_of_vmx),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
