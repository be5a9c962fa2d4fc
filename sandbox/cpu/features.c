/* CPU features by name, and the levels of the x86-64 psABI. */
#include "sandbox/cpu/features.h"

#include "lib/cpuid_bits.h"
#include "lib/format.h"
#include "lib/string.h"
#include "lib/x86_bits.h"

#define LEAF_SIZES     8 /* of the extended leaves */
#define FIRST_EXTENDED 0x80000000U
#define ADDRESS_BITS   0xffU
#define FEWEST_BITS    36 /* address bits that any CPU with nested paging has */
#define XSAVE_AVX      2

/* The words of a table that hold feature bits. */
enum word {
    L1_ECX,
    L1_EDX,
    L7_EBX,
    L7_ECX,
    L7_EDX,
    LD_EAX,
    LD1_EAX,
    X1_ECX,
    X1_EDX,
    X7_EDX,
    X8_EBX,
    L71_EAX,
    L71_EDX,
    L72_EDX,
    X21_EAX,
    X21_ECX,
    CAPS_LOW, /* of IA32_ARCH_CAPABILITIES */
    CAPS_HIGH,
    WORDS,
};

static const struct {
    uint16_t offset;
    /* Bits that a guest can lose unharmed: hints, and AMD's copies of leaf 1. */
    uint32_t harmless;
} words[WORDS] = {
    /* These two describe the partition, and not the machine. */
    [L1_ECX] = {offsetof(struct ephor_cpuid, basic[1].ecx), CPUID_1_ECX_HYPERVISOR},
    [L1_EDX] = {offsetof(struct ephor_cpuid, basic[1].edx), CPUID_1_EDX_HTT},
    /* FDP_EXCPTN_ONLY, ERMS, no FCS and FDS */
    [L7_EBX] = {offsetof(struct ephor_cpuid, basic[7].ebx), 0x00002240},
    /* CLDEMOTE */
    [L7_ECX] = {offsetof(struct ephor_cpuid, basic[7].ecx), 0x02000000},
    /* Fast short REP MOV, MD_CLEAR, and that there is an IA32_ARCH_CAPABILITIES */
    [L7_EDX] = {offsetof(struct ephor_cpuid, basic[7].edx), 0x20000410},
    [LD_EAX] = {offsetof(struct ephor_cpuid, xsave[0].eax), 0},
    [LD1_EAX] = {offsetof(struct ephor_cpuid, xsave[1].eax), 0},
    [X1_ECX] = {offsetof(struct ephor_cpuid, extended[1].ecx), 0},
    [X1_EDX] = {offsetof(struct ephor_cpuid, extended[1].edx), 0x0183f3ff},
    [X7_EDX] = {offsetof(struct ephor_cpuid, extended[7].edx), 0},
    /* x87 pointers always saved, and three hints on how IBRS and STIBP are fastest */
    [X8_EBX] = {offsetof(struct ephor_cpuid, extended[8].ebx), 0x00070004},
    /* Fast strings */
    [L71_EAX] = {offsetof(struct ephor_cpuid, leaf_7_1.eax), 0x00001c00},
    /* PREFETCHI */
    [L71_EDX] = {offsetof(struct ephor_cpuid, leaf_7_1.edx), 0x00004000},
    [L72_EDX] = {offsetof(struct ephor_cpuid, leaf_7_2.edx), 0},
    /* No nested data breakpoints, LFENCE serializes, VERW clears */
    [X21_EAX] = {offsetof(struct ephor_cpuid, leaf_80000021.eax), 0x00000025},
    [X21_ECX] = {offsetof(struct ephor_cpuid, leaf_80000021.ecx), 0},
    /* The weaknesses, PSCHANGE_MC_NO, FB_CLEAR, RFDS_CLEAR */
    [CAPS_LOW] = {offsetof(struct ephor_cpuid, arch_capabilities),
                  ARCH_CAP_WEAKNESSES | 0x10020040},
    [CAPS_HIGH] = {offsetof(struct ephor_cpuid, arch_capabilities) + sizeof(uint32_t), 0},
};

#define V1   CONFIG_FEATURES_X86_64
#define V2   CONFIG_FEATURES_X86_64_V2
#define V3   CONFIG_FEATURES_X86_64_V3
#define NONE UINT8_MAX

/*
 * Named as in Linux's /proc/cpuinfo, with the first baseline that has each. No baseline has the
 * TSC deadline timer or an invariant TSC, so that a guest does not lean on the TSC's rate.
 */
static const struct feature {
    uint8_t word;
    uint8_t bit;
    uint8_t baseline;
    const char *name;
} features[] = {
    {L1_EDX, 0, V1, "fpu"},
    {L1_EDX, 1, NONE, "vme"},
    {L1_EDX, 2, V1, "de"},
    {L1_EDX, 3, V1, "pse"},
    {L1_EDX, 4, V1, "tsc"},
    {L1_EDX, 5, V1, "msr"},
    {L1_EDX, 6, V1, "pae"},
    {L1_EDX, 7, V1, "mce"},
    {L1_EDX, 8, V1, "cx8"},
    {L1_EDX, 9, V1, "apic"},
    {L1_EDX, 11, V1, "sep"},
    {L1_EDX, 12, V1, "mtrr"},
    {L1_EDX, 13, V1, "pge"},
    {L1_EDX, 14, V1, "mca"},
    {L1_EDX, 15, V1, "cmov"},
    {L1_EDX, 16, V1, "pat"},
    {L1_EDX, 17, V1, "pse36"},
    {L1_EDX, 19, V1, "clflush"},
    {L1_EDX, 23, V1, "mmx"},
    {L1_EDX, 24, V1, "fxsr"},
    {L1_EDX, 25, V1, "sse"},
    {L1_EDX, 26, V1, "sse2"},
    {L1_ECX, 0, V2, "pni"},
    {L1_ECX, 1, NONE, "pclmulqdq"},
    {L1_ECX, 9, V2, "ssse3"},
    {L1_ECX, 12, V3, "fma"},
    {L1_ECX, 13, V2, "cx16"},
    {L1_ECX, 17, NONE, "pcid"},
    {L1_ECX, 19, V2, "sse4_1"},
    {L1_ECX, 20, V2, "sse4_2"},
    {L1_ECX, 21, V1, "x2apic"},
    {L1_ECX, 22, V3, "movbe"},
    {L1_ECX, 23, V2, "popcnt"},
    {L1_ECX, 25, NONE, "aes"},
    {L1_ECX, 26, V3, "xsave"},
    {L1_ECX, 28, V3, "avx"},
    {L1_ECX, 29, V3, "f16c"},
    {L1_ECX, 30, NONE, "rdrand"},
    {L7_EBX, 0, NONE, "fsgsbase"},
    {L7_EBX, 1, V1, "tsc_adjust"},
    {L7_EBX, 3, V3, "bmi1"},
    {L7_EBX, 5, V3, "avx2"},
    {L7_EBX, 7, NONE, "smep"},
    {L7_EBX, 8, V3, "bmi2"},
    {L7_EBX, 10, NONE, "invpcid"},
    {L7_EBX, 16, NONE, "avx512f"},
    {L7_EBX, 17, NONE, "avx512dq"},
    {L7_EBX, 18, NONE, "rdseed"},
    {L7_EBX, 19, NONE, "adx"},
    {L7_EBX, 20, NONE, "smap"},
    {L7_EBX, 21, NONE, "avx512ifma"},
    {L7_EBX, 23, NONE, "clflushopt"},
    {L7_EBX, 24, NONE, "clwb"},
    {L7_EBX, 28, NONE, "avx512cd"},
    {L7_EBX, 29, NONE, "sha_ni"},
    {L7_EBX, 30, NONE, "avx512bw"},
    {L7_EBX, 31, NONE, "avx512vl"},
    {L7_ECX, 1, NONE, "avx512vbmi"},
    {L7_ECX, 2, NONE, "umip"},
    {L7_ECX, 6, NONE, "avx512_vbmi2"},
    {L7_ECX, 8, NONE, "gfni"},
    {L7_ECX, 9, NONE, "vaes"},
    {L7_ECX, 10, NONE, "vpclmulqdq"},
    {L7_ECX, 11, NONE, "avx512_vnni"},
    {L7_ECX, 12, NONE, "avx512_bitalg"},
    {L7_ECX, 14, NONE, "avx512_vpopcntdq"},
    {L7_ECX, 22, NONE, "rdpid"},
    {L7_EDX, 14, NONE, "serialize"},
    {LD_EAX, 0, V3, "x87-state"},
    {LD_EAX, 1, V3, "sse-state"},
    {LD_EAX, 2, V3, "avx-state"},
    {LD_EAX, 5, NONE, "opmask-state"},
    {LD_EAX, 6, NONE, "zmm-high-state"},
    {LD_EAX, 7, NONE, "zmm16-state"},
    {LD1_EAX, 0, NONE, "xsaveopt"},
    {LD1_EAX, 1, NONE, "xsavec"},
    {LD1_EAX, 2, NONE, "xgetbv1"},
    {X1_ECX, 0, V2, "lahf_lm"},
    {X1_ECX, 5, V3, "abm"},
    {X1_ECX, 6, NONE, "sse4a"},
    {X1_ECX, 7, NONE, "misalignsse"},
    {X1_ECX, 8, NONE, "3dnowprefetch"},
    {X1_ECX, 11, NONE, "xop"},
    {X1_ECX, 16, NONE, "fma4"},
    {X1_ECX, 21, NONE, "tbm"},
    {X1_EDX, 11, V1, "syscall"},
    {X1_EDX, 20, V1, "nx"},
    {X1_EDX, 22, NONE, "mmxext"},
    {X1_EDX, 26, NONE, "pdpe1gb"},
    {X1_EDX, 27, NONE, "rdtscp"},
    {X1_EDX, 29, V1, "lm"},
    {X1_EDX, 30, NONE, "3dnowext"},
    {X1_EDX, 31, NONE, "3dnow"},
    {X7_EDX, 8, NONE, "nonstop_tsc"},
    {X8_EBX, 0, NONE, "clzero"},
    {L7_ECX, 27, NONE, "movdiri"},
    {L7_ECX, 28, NONE, "movdir64b"},
    {L7_EDX, 8, NONE, "avx512_vp2intersect"},
    {L7_EDX, 23, NONE, "avx512_fp16"},
    {L71_EAX, 0, NONE, "sha512"},
    {L71_EAX, 1, NONE, "sm3"},
    {L71_EAX, 2, NONE, "sm4"},
    {L71_EAX, 4, NONE, "avx_vnni"},
    {L71_EAX, 5, NONE, "avx512_bf16"},
    {L71_EAX, 7, NONE, "cmpccxadd"},
    {L71_EAX, 23, NONE, "avx_ifma"},
    {L71_EDX, 4, NONE, "avx_vnni_int8"},
    {L71_EDX, 5, NONE, "avx_ne_convert"},
    {L71_EDX, 10, NONE, "avx_vnni_int16"},
    {X21_EAX, 6, NONE, "null_sel_clr_base"},
    /* Controls of speculation. No baseline has them, since each vendor announces its own. */
    {L7_EDX, 26, NONE, "spec_ctrl"},
    {L7_EDX, 27, NONE, "intel_stibp"},
    {L7_EDX, 28, NONE, "flush_l1d"},
    {L7_EDX, 31, NONE, "spec_ctrl_ssbd"},
    {L72_EDX, 0, NONE, "intel_psfd"},
    {L72_EDX, 1, NONE, "ipred_ctrl"},
    {L72_EDX, 2, NONE, "rrsba_ctrl"},
    {L72_EDX, 3, NONE, "ddpd_u"},
    {L72_EDX, 4, NONE, "bhi_ctrl"},
    {CAPS_LOW, 1, NONE, "ibrs_enhanced"},
    {X8_EBX, 12, NONE, "amd_ibpb"},
    {X8_EBX, 14, NONE, "amd_ibrs"},
    {X8_EBX, 15, NONE, "amd_stibp"},
    {X8_EBX, 19, NONE, "amd_ibrs_same_mode"},
    {X8_EBX, 24, NONE, "amd_ssbd"},
    {X8_EBX, 25, NONE, "virt_ssbd"},
    {X8_EBX, 28, NONE, "amd_psfd"},
    {X8_EBX, 30, NONE, "amd_ibpb_ret"},
    {X21_EAX, 27, NONE, "sbpb"},
    {X21_EAX, 28, NONE, "ibpb_brtype"},
    /* Immunities. A guest that has been told of one turns its defence off for good. */
    {X8_EBX, 26, NONE, "amd_ssb_no"},
    {X8_EBX, 29, NONE, "btc_no"},
    {X21_EAX, 29, NONE, "srso_no"},
    {X21_EAX, 30, NONE, "srso_user_kernel_no"},
    {X21_ECX, 1, NONE, "tsa_sq_no"},
    {X21_ECX, 2, NONE, "tsa_l1_no"},
    {CAPS_LOW, 0, NONE, "rdcl_no"},
    {CAPS_LOW, 4, NONE, "ssb_no"},
    {CAPS_LOW, 5, NONE, "mds_no"},
    {CAPS_LOW, 8, NONE, "taa_no"},
    {CAPS_LOW, 13, NONE, "sbdr_ssdp_no"},
    {CAPS_LOW, 14, NONE, "fbsdp_no"},
    {CAPS_LOW, 15, NONE, "psdp_no"},
    {CAPS_LOW, 20, NONE, "bhi_no"},
    {CAPS_LOW, 24, NONE, "pbrsb_no"},
    {CAPS_LOW, 26, NONE, "gds_no"},
    {CAPS_LOW, 27, NONE, "rfds_no"},
    {CAPS_HIGH, 30, NONE, "its_no"},
};

static uint32_t word_of(const struct ephor_cpuid *cpuid, enum word word)
{
    return *(const uint32_t *)((const char *)cpuid + words[word].offset);
}

static unsigned address_bits(const struct ephor_cpuid *cpuid)
{
    return cpuid->extended[LEAF_SIZES].eax & ADDRESS_BITS;
}

/* Whether `offered` has every feature of `wanted`. If not, `error` names the missing ones. */
static bool has_all(const struct ephor_cpuid *wanted, const struct ephor_cpuid *offered,
                    struct config_error *error)
{
    size_t length = format(error->text, sizeof(error->text), "this machine's CPU lacks");
    uint32_t missing[WORDS];
    uint32_t any = 0;

    for (enum word word = 0; word < WORDS; word++) {
        missing[word] = word_of(wanted, word) & ~word_of(offered, word) & ~words[word].harmless;
        any |= missing[word];
    }
    for (const struct feature *one = features; one < features + ARRAY_SIZE(features); one++) {
        if (missing[one->word] & BIT(one->bit))
            length += format(error->text + length, sizeof(error->text) - length, " %s", one->name);
        missing[one->word] &= ~(1U << one->bit);
    }
    for (enum word word = 0; word < WORDS; word++) {
        if (!missing[word])
            continue;
        format(error->text + length, sizeof(error->text) - length, " (and ones unknown here)");
        break;
    }
    return !any;
}

static void limit_xsave(struct ephor_cpuid *cpuid)
{
    struct ephor_leaf avx = cpuid->xsave[XSAVE_AVX];

    memset(&cpuid->xsave[XSAVE_AVX], 0, (EPHOR_SUBLEAVES - XSAVE_AVX) * sizeof(avx));
    if (!(cpuid->xsave[0].eax & XCR0_AVX))
        avx = (struct ephor_leaf){0};
    cpuid->xsave[XSAVE_AVX] = avx;
    cpuid->xsave[0].ecx = avx.ebx + avx.eax;
}

bool features_limit(struct ephor_cpuid *cpuid, enum config_cpu_features baseline, uint64_t ram_end,
                    struct config_error *error)
{
    struct ephor_cpuid offered = *cpuid;
    unsigned bits = FEWEST_BITS;

    if (baseline == CONFIG_FEATURES_HOST)
        return true;
    for (enum word word = 0; word < WORDS; word++)
        memset((char *)cpuid + words[word].offset, 0, sizeof(uint32_t));
    for (const struct feature *one = features; one < features + ARRAY_SIZE(features); one++) {
        if (one->baseline <= baseline)
            *(uint32_t *)((char *)cpuid + words[one->word].offset) |= 1U << one->bit;
    }
    limit_xsave(cpuid);
    cpuid->basic[7].eax = 0;
    cpuid->extended[0].eax = FIRST_EXTENDED + LEAF_SIZES;
    cpuid->microcode = 0;
    while (bits < address_bits(&offered) && BIT(bits) < ram_end)
        bits++;
    cpuid->extended[LEAF_SIZES].eax = (cpuid->extended[LEAF_SIZES].eax & ~ADDRESS_BITS) | bits;
    return has_all(cpuid, &offered, error);
}

bool features_check(const struct ephor_cpuid *promised, const struct ephor_cpuid *offered,
                    struct config_error *error)
{
    if (!has_all(promised, offered, error))
        return false;
    /* A guest that was told nothing assumes the worst. */
    if (promised->arch_capabilities &&
        (offered->arch_capabilities & ~promised->arch_capabilities & ARCH_CAP_WEAKNESSES)) {
        format(
            error->text, sizeof(error->text),
            "this machine's CPU predicts returns in a way (RSBA or RRSBA) that its first did not");
        return false;
    }
    /* The guest keeps XSAVE areas in its own memory, so their layout must not change. */
    for (unsigned i = XSAVE_AVX; i < EPHOR_SUBLEAVES; i++) {
        if ((promised->xsave[0].eax & BIT(i)) && promised->xsave[i].ebx != offered->xsave[i].ebx) {
            format(error->text, sizeof(error->text),
                   "this machine's CPU has another layout for XSAVE component %u", i);
            return false;
        }
    }
    format(error->text, sizeof(error->text), "this machine's CPU has %u address bits, not %u",
           address_bits(offered), address_bits(promised));
    return address_bits(promised) <= address_bits(offered);
}
