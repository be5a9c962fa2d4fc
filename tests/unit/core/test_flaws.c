/*
 * The defences that sandbox/cpu chooses for each generation of CPUs, with its first microcode and
 * with that of 2025. The bits of each CPU come from its vendor's tables, not from a real machine.
 */
#include "tests/unit/unit.h"

#include <stdio.h>
#include <string.h>

#include "sandbox/cpu/allowed.h"
#include "sandbox/cpu/controls.h"
#include "sandbox/cpu/defences.h"

/* Leaf 7's EDX. */
#define SRBDS_CTRL BIT(9)
#define MD_CLEAR   BIT(10)
#define OF_2018    (BIT(26) | BIT(27) | BIT(28) | BIT(31))
#define OF_2019    (OF_2018 | MD_CLEAR)

/* IA32_ARCH_CAPABILITIES. */
#define RSBA       BIT(2)
#define TSX_CTRL   BIT(7)
#define TAA_NO     BIT(8)
#define MMIO_NO    0xe000
#define FB_CLEAR   BIT(17)
#define BHI_NO     BIT(20)
#define GDS_CTRL   BIT(25)
#define RFDS_NO    BIT(27)
#define RFDS_CLEAR BIT(28)
#define CASCADE    0x2b /* RDCL_NO, IBRS_ALL, SKIP_L1DFL, MDS_NO */
#define ICE        (CASCADE | BIT(6))

/* Leaf 7.2's EDX: RRSBA_CTRL and BHI_CTRL. */
#define BHI_CONTROLS 0x14

/* Leaf 0x80000008's EBX, and leaf 0x80000021's EAX. */
#define IBPB       BIT(12)
#define ZEN_2_BITS (IBPB | BIT(14) | BIT(15) | BIT(24))
#define SRSO_FIX   (BIT(28) | BIT(31))

enum quirk {
    ONE_THREAD = 1,
    HAS_RTM = 2,
    NO_AVX = 4,
    VIRTUAL = 8,
    FIRST_IBPB = 16,
    WEAK_LFENCE = 32,
};

struct row {
    const char *name;
    uint32_t signature;
    uint32_t microcode; /* 0 for Intel */
    uint32_t leaf_7_or_x8;
    uint64_t capabilities_or_x21;
    uint32_t leaf_7_2;
    unsigned quirks;
    const char *in_use; /* after "retpolines, RSB fill, " */
    const char *open;   /* what the log names, or NULL */
};

#define OLD_CORE "L1D flush, VERW, code in small pages, no shared cores"
#define PAGES    "code in small pages"

/* clang-format off */
static const struct row rows[] = {
    {"Nehalem", 0x106a5, 0, 0, 0, 0, NO_AVX, OLD_CORE, "spectre_v2, vmscape, mds"},
    {"Nehalem, 2018", 0x106a5, 0, OF_2018, 0, 0, NO_AVX, "IBPB, " OLD_CORE, "mds"},
    {"Westmere, 2018", 0x206c2, 0, OF_2018, 0, 0, NO_AVX, "IBPB, " OLD_CORE, "mds"},
    {"Sandy Bridge", 0x206a7, 0, 0, 0, 0, 0, OLD_CORE, "spectre_v2, vmscape, mds"},
    {"Sandy Bridge, new", 0x206a7, 0, OF_2019, 0, 0, 0, "IBPB, " OLD_CORE, NULL},
    {"Ivy Bridge", 0x306a9, 0, 0, 0, 0, 0, OLD_CORE, "spectre_v2, vmscape, mds, srbds"},
    {"Ivy Bridge, new", 0x306a9, 0, OF_2019, 0, 0, 0, "IBPB, " OLD_CORE, "srbds"},
    {"Haswell", 0x306c3, 0, 0, 0, 0, HAS_RTM, OLD_CORE,
     "spectre_v2, vmscape, mds, tsx_async_abort, srbds"},
    {"Haswell, withdrawn", 0x306c3, 0, BIT(26) | BIT(27), 0, 0, FIRST_IBPB, OLD_CORE,
     "spectre_v2, vmscape, mds, srbds"},
    {"Haswell, new", 0x306c3, 0, OF_2019 | SRBDS_CTRL, 0, 0, 0,
     "IBPB, L1D flush, VERW, RDRAND lock, " PAGES ", no shared cores", NULL},
    {"Haswell, new, one thread", 0x306c3, 0, OF_2019 | SRBDS_CTRL, 0, 0, ONE_THREAD,
     "IBPB, L1D flush, VERW, RDRAND lock, " PAGES, NULL},
    {"Broadwell-EP", 0x406f1, 0, 0, 0, 0, HAS_RTM, OLD_CORE,
     "spectre_v2, vmscape, mds, tsx_async_abort, mmio_stale_data"},
    {"Broadwell-EP, new", 0x406f1, 0, OF_2019, 0, 0, HAS_RTM, "IBPB, " OLD_CORE, NULL},
    {"Skylake", 0x506e3, 0, 0, 0, 0, HAS_RTM, "L1D flush, VERW, no AVX, " PAGES ", no shared cores",
     "spectre_v2, retbleed, vmscape, mds, tsx_async_abort, mmio_stale_data, srbds"},
    {"Skylake, its last", 0x506e3, 0, OF_2019 | SRBDS_CTRL, RSBA, 0, 0,
     "IBPB, IBRS at exits, L1D flush, VERW, RDRAND lock, no AVX, " PAGES ", no shared cores", NULL},
    {"Kaby Lake, new", 0x906e9, 0, OF_2019 | SRBDS_CTRL, RSBA | GDS_CTRL, 0, 0,
     "IBPB, IBRS at exits, L1D flush, VERW, RDRAND lock, safe gathers, " PAGES ", no shared cores",
     NULL},
    {"Cascade Lake", 0x50657, 0, OF_2019, CASCADE, 0, HAS_RTM,
     "IBPB, enhanced IBRS, BHB loop, VERW, no AVX, " PAGES ", no shared cores",
     "tsx_async_abort, mmio_stale_data"},
    {"Cascade Lake, new", 0x50657, 0, OF_2019, CASCADE | TSX_CTRL | FB_CLEAR | GDS_CTRL, 0, HAS_RTM,
     "IBPB, enhanced IBRS, BHB loop, VERW, TSX off, safe gathers, " PAGES, NULL},
    {"Comet Lake", 0xa0655, 0, OF_2019, CASCADE, 0, 0,
     "IBPB, enhanced IBRS, BHB loop, VERW, no AVX, " PAGES, "mmio_stale_data, srbds"},
    {"Comet Lake, new", 0xa0655, 0, OF_2019 | SRBDS_CTRL, CASCADE | FB_CLEAR | GDS_CTRL, 0, 0,
     "IBPB, enhanced IBRS, BHB loop, VERW, RDRAND lock, safe gathers, " PAGES, NULL},
    {"Ice Lake-SP", 0x606a6, 0, OF_2019, ICE | TSX_CTRL | TAA_NO, 0, HAS_RTM,
     "IBPB, enhanced IBRS, BHB loop, VERW, no AVX", "mmio_stale_data"},
    {"Ice Lake-SP, new", 0x606a6, 0, OF_2019, ICE | TSX_CTRL | TAA_NO | FB_CLEAR | GDS_CTRL, 0,
     HAS_RTM, "IBPB, enhanced IBRS, BHB loop, VERW, safe gathers", NULL},
    {"Tiger Lake", 0x806c1, 0, OF_2019, ICE, 0, 0, "IBPB, enhanced IBRS, BHB loop, no AVX", NULL},
    {"Tiger Lake, new", 0x806c1, 0, OF_2019, ICE | MMIO_NO | GDS_CTRL, 0, 0,
     "IBPB, enhanced IBRS, BHB loop, safe gathers", NULL},
    {"Rocket Lake, new", 0xa0671, 0, OF_2019, ICE | FB_CLEAR | GDS_CTRL, 0, 0,
     "IBPB, enhanced IBRS, BHB loop, VERW, safe gathers", NULL},
    {"Gemini Lake", 0x706a1, 0, OF_2018, BIT(1), 0, ONE_THREAD | NO_AVX,
     "IBPB, enhanced IBRS, BHB loop, VERW", "reg_file_data_sampling"},
    {"Alder Lake", 0x90672, 0, OF_2019, ICE | TAA_NO, 0, 0, "IBPB, enhanced IBRS, BHB loop, VERW",
     "spectre_bhi, reg_file_data_sampling"},
    {"Alder Lake, new", 0x90672, 0, OF_2019, ICE | TAA_NO | RFDS_CLEAR, BHI_CONTROLS, 0,
     "IBPB, enhanced IBRS, RRSBA_DIS_S, BHI_DIS_S, VERW", NULL},
    {"Raptor Lake", 0xb0671, 0, OF_2019, ICE | TAA_NO, BHI_CONTROLS, 0,
     "IBPB, enhanced IBRS, RRSBA_DIS_S, BHI_DIS_S, VERW", "reg_file_data_sampling"},
    {"Raptor Lake Xeon, new", 0xb0671, 0, OF_2019, ICE | TAA_NO | RFDS_NO, BHI_CONTROLS, 0,
     "IBPB, enhanced IBRS, RRSBA_DIS_S, BHI_DIS_S", NULL},
    {"Sapphire Rapids", 0x806f8, 0, OF_2019, ICE | TSX_CTRL | TAA_NO, BHI_CONTROLS, HAS_RTM,
     "IBPB, enhanced IBRS, RRSBA_DIS_S, BHI_DIS_S", NULL},
    {"Meteor Lake", 0xa06a4, 0, OF_2019, ICE | TAA_NO | RFDS_NO, BHI_CONTROLS, 0,
     "IBPB, enhanced IBRS, RRSBA_DIS_S, BHI_DIS_S", NULL},
    {"Arrow Lake", 0xc0662, 0, OF_2019, ICE | TAA_NO | RFDS_NO | BHI_NO, BHI_CONTROLS, ONE_THREAD,
     "IBPB, enhanced IBRS, RRSBA_DIS_S, BHI_DIS_S", NULL},

    {"Zen 1", 0x800f11, 0x08001126, 0, 0, 0, 0, "FP_CFG[9], no shared cores",
     "spectre_v2, retbleed, spec_rstack_overflow, vmscape"},
    {"Zen 1, new", 0x800f11, 0x08001139, IBPB, 0, 0, 0,
     "IBPB, IBPB at exits, FP_CFG[9], no shared cores", NULL},
    {"Zen 2", 0x870f10, 0x08701021, ZEN_2_BITS, 0, 0, 0,
     "IBPB, IBPB at exits, STIBP, DE_CFG[9], DE_CFG2[1], BP_CFG[33]", NULL},
    {"Zen 2, new", 0x870f10, 0x08701034, ZEN_2_BITS, 0, 0, 0,
     "IBPB, IBPB at exits, STIBP, DE_CFG2[1], BP_CFG[33]", NULL},
    {"Zen 2, new, one thread", 0x870f10, 0x08701034, ZEN_2_BITS, 0, 0, ONE_THREAD,
     "IBPB, IBPB at exits, DE_CFG2[1], BP_CFG[33]", NULL},
    {"Zen 2 of no known revision", 0x890f02, 0x08900299, ZEN_2_BITS, 0, 0, ONE_THREAD,
     "IBPB, IBPB at exits, DE_CFG[9], DE_CFG2[1], BP_CFG[33]", NULL},
    {"Zen 3", 0xa20f10, 0x0a201009, ZEN_2_BITS, 0, 0, 0, "IBPB, IBPB at exits, STIBP, VERW",
     "spec_rstack_overflow, tsa"},
    {"Zen 3, new", 0xa20f10, 0x0a20102e, ZEN_2_BITS, 0, 0, 0, "IBPB, IBPB at exits, STIBP, VERW",
     NULL},
    {"Zen 4", 0xa60f12, 0x0a601203, ZEN_2_BITS, 0, 0, 0,
     "IBPB, IBPB at exits, STIBP, VERW, BP_CFG[5]", "spec_rstack_overflow, tsa"},
    {"Zen 4, new", 0xa60f12, 0x0a60120c, ZEN_2_BITS, 0, 0, 0,
     "IBPB, IBPB at exits, STIBP, VERW, BP_CFG[5]", NULL},
    {"Zen 5", 0xb40f40, 0x0b404023, ZEN_2_BITS, SRSO_FIX, 0, 0, "IBPB, STIBP, BpSpecReduce", NULL},

    {"virtual Zen 1", 0x800f12, 0x01000065, IBPB, 0, 0, VIRTUAL | ONE_THREAD | WEAK_LFENCE,
     "IBPB, IBPB at exits", "spectre_v1, zen1_fp_divider"},
    {"virtual Zen 2", 0x830f10, 0x01000065, ZEN_2_BITS, 0, 0, VIRTUAL | ONE_THREAD,
     "IBPB, IBPB at exits", "zenbleed, zen2_op_cache"},
    {"virtual Zen 5", 0xb40f40, 0x01000065, ZEN_2_BITS, SRSO_FIX, 0, VIRTUAL | ONE_THREAD,
     "IBPB, IBPB at exits", NULL},
    {"virtual Skylake-SP", 0x50654, 0, OF_2019, RSBA | BIT(3) | BIT(6), 0, VIRTUAL | ONE_THREAD,
     "IBPB, IBRS at exits, BHB loop, VERW", "gather_data_sampling"},
};
/* clang-format on */

static struct ephor_cpuid table_of(const struct row *row)
{
    struct ephor_cpuid table = {
        .basic[0].ebx = row->microcode ? 0x68747541 : 0x756e6547,
        .basic[1] = {.eax = row->signature,
                     .ecx = (row->quirks & NO_AVX ? 0 : 1U << 28) |
                            (row->quirks & VIRTUAL ? 1U << 31 : 0)},
        .basic[7].ebx = row->quirks & HAS_RTM ? BIT(11) : 0,
        .basic[0xb] = {1, row->quirks & ONE_THREAD ? 1 : 2},
        .leaf_7_2.edx = row->leaf_7_2,
        .microcode = row->microcode ? row->microcode
                                    : (row->quirks & FIRST_IBPB ? 0x23 : 0x7fffffffULL) << 32,
    };

    if (row->microcode) {
        table.extended[8].ebx = row->leaf_7_or_x8;
        table.leaf_80000021.eax =
            (uint32_t)row->capabilities_or_x21 | (row->quirks & WEAK_LFENCE ? 0 : 1U << 2);
    } else {
        table.basic[7].edx = row->leaf_7_or_x8;
        table.arch_capabilities = row->capabilities_or_x21;
    }
    return table;
}

static const struct defences *choose(const struct row *row, bool enable)
{
    static struct defences chosen;
    struct ephor_cpuid table = table_of(row);

    defences_choose(&chosen, &table, enable);
    return &chosen;
}

static const struct row *row_named(const char *name)
{
    const struct row *row = rows;

    while (strcmp(row->name, name) != 0)
        row++;
    return row;
}

static const struct flaw_report *report_of(const char *cpu, const char *flaw, bool enable)
{
    size_t i = 0;

    while (strcmp(flaws[i].name, flaw) != 0)
        i++;
    return &choose(row_named(cpu), enable)->reports[i];
}

TEST(each_generation_gets_its_defences)
{
    for (const struct row *row = rows; row < rows + ARRAY_SIZE(rows); row++) {
        const struct defences *chosen = choose(row, true);
        char expected[1024];
        char found[sizeof(expected)];

        snprintf(expected, sizeof(expected), "%s: retpolines, RSB fill, %s; %s%s", row->name,
                 row->in_use, row->open ? "left open: " : "", row->open ? row->open : "");
        snprintf(found, sizeof(found), "%s: %s; %.*s", row->name, chosen->in_use,
                 strchr(chosen->warning, ';') ? (int)strcspn(chosen->warning, ";") : 0,
                 chosen->warning);
        assert_string_equal(found, expected);
        assert_int_equal(strstr(chosen->warning, "update its microcode") != NULL,
                         !(row->quirks & VIRTUAL) && (row->open || strstr(row->in_use, "no AVX")));
    }
}

/* Root mode would fault on anything else. */
TEST(no_choice_needs_a_control_that_the_cpu_lacks)
{
    for (const struct row *row = rows; row < rows + ARRAY_SIZE(rows); row++) {
        const struct defences *chosen = choose(row, true);
        struct ephor_cpuid table = table_of(row);
        uint32_t controls = controls_announced(&table);

        assert_int_equal(chosen->spec_ctrl & ~(uint64_t)(uint16_t)controls, 0);
        if (chosen->bits & (EPHOR_DEFENCE_IBPB | EPHOR_DEFENCE_EXIT_IBPB))
            assert_true(controls >> EPHOR_PRED_CMD_SHIFT & PRED_CMD_IBPB);
        if (chosen->bits & EPHOR_DEFENCE_EXIT_IBRS)
            assert_true(chosen->spec_ctrl & SPEC_CTRL_IBRS);
    }
}

TEST(the_log_names_what_is_missing)
{
    assert_string_equal(choose(row_named("Ivy Bridge"), true)->warning,
                        "left open: spectre_v2, vmscape, mds, srbds; the CPU lacks IBPB, MD_CLEAR, "
                        "SRBDS_CTRL: update its microcode");
}

TEST(off_keeps_only_the_errata)
{
    assert_int_equal(choose(row_named("Kaby Lake, new"), false)->bits, 0);
    assert_int_equal(choose(row_named("Alder Lake, new"), false)->spec_ctrl, 0);
    assert_string_equal(choose(row_named("Skylake"), false)->warning, "");
    assert_string_equal(choose(row_named("Zen 2"), false)->in_use,
                        "off, but for retpolines, DE_CFG[9], BP_CFG[33]");
}

TEST(each_flaw_has_one_of_three_states)
{
    assert_int_equal(report_of("Zen 5", "mds", true)->state, FLAW_NOT_AFFECTED);
    assert_int_equal(report_of("Haswell, new", "mds", true)->state, FLAW_DEFENDED);
    assert_string_equal(report_of("Haswell, new", "mds", true)->detail, "VERW, no shared cores");
    assert_int_equal(report_of("Haswell, new", "mds", false)->state, FLAW_OPEN);
    assert_int_equal(report_of("Haswell", "mds", true)->state, FLAW_OPEN);
    assert_string_equal(report_of("Haswell", "mds", true)->detail, "the CPU lacks MD_CLEAR");
    assert_int_equal(report_of("Zen 2", "zenbleed", false)->state, FLAW_DEFENDED);
    assert_int_equal(report_of("Cascade Lake", "indirect_target_selection", true)->state,
                     FLAW_DEFENDED);
    assert_int_equal(report_of("Kaby Lake, new", "indirect_target_selection", true)->state,
                     FLAW_NOT_AFFECTED);
}

TEST(without_its_registers_no_feature_of_avx_is_offered)
{
    struct ephor_cpuid machine = {.basic[1].ecx = UINT32_MAX, .basic[7].ebx = UINT32_MAX};
    struct ephor_cpuid offered;

    for (uint32_t xcr0 = 3; xcr0 <= 7; xcr0 += 4) {
        machine.xsave[0].eax = xcr0;
        allowed_offer(&offered, &machine);
        /* FMA, AVX and F16C; AVX2 and AVX-512F; but AES and BMI1 stay. */
        assert_int_equal(offered.basic[1].ecx & 0x32001000, xcr0 == 7 ? 0x32001000 : 0x02000000);
        assert_int_equal(offered.basic[7].ebx & 0x10028, xcr0 == 7 ? 0x10028 : 0x8);
    }
}

static struct ephor_cpuid offer_on(const char *name, uint32_t microcode)
{
    struct ephor_cpuid machine = table_of(row_named(name));
    struct ephor_cpuid offered;

    machine.microcode = microcode;
    machine.basic[7].ebx |= CPUID_7_EBX_RDSEED;
    allowed_offer(&offered, &machine);
    return offered;
}

TEST(guests_hear_what_only_the_revision_shows)
{
    assert_false(offer_on("Zen 5", 0x0b404034).basic[7].ebx & CPUID_7_EBX_RDSEED);
    assert_true(offer_on("Zen 5", 0x0b404035).basic[7].ebx & CPUID_7_EBX_RDSEED);
    assert_int_equal(offer_on("Zen 3", 0x0a20102d).leaf_80000021.eax, BIT(2));
    assert_int_equal(offer_on("Zen 3", 0x0a20102e).leaf_80000021.eax, BIT(2) | BIT(5) | BIT(28));
}

TEST(virt_ssbd_is_offered_where_something_backs_it)
{
    struct ephor_cpuid nested = table_of(row_named("virtual Zen 1"));
    struct ephor_cpuid offered;

    assert_true(offer_on("Zen 1, new", 0x08001139).extended[8].ebx & BIT(25));
    assert_true(offer_on("Zen 2", 0x08701021).extended[8].ebx & BIT(25));
    assert_false(offer_on("Haswell, new", 1).extended[8].ebx & BIT(25));
    assert_false(offer_on("virtual Zen 1", 0x01000065).extended[8].ebx & BIT(25));
    nested.extended[8].ebx |= BIT(25);
    allowed_offer(&offered, &nested);
    assert_true(offered.extended[8].ebx & BIT(25));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_generation_gets_its_defences),
        cmocka_unit_test(no_choice_needs_a_control_that_the_cpu_lacks),
        cmocka_unit_test(the_log_names_what_is_missing),
        cmocka_unit_test(off_keeps_only_the_errata),
        cmocka_unit_test(each_flaw_has_one_of_three_states),
        cmocka_unit_test(without_its_registers_no_feature_of_avx_is_offered),
        cmocka_unit_test(guests_hear_what_only_the_revision_shows),
        cmocka_unit_test(virt_ssbd_is_offered_where_something_backs_it),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
