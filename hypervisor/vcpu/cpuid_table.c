/* Builds the CPUID table that the machine offers its guests. */
#include "hypervisor/vcpu/cpuid_table.h"

#include "hypervisor/cpu/features.h"
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/cpu/model.h"
#include "hypervisor/vcpu/backend.h"

#define ALL UINT32_MAX

/* SSE3, PCLMULQDQ, SSSE3, FMA, CX16, PCID, SSE4.1, SSE4.2, MOVBE, POPCNT, AES, XSAVE, AVX, F16C,
 * RDRAND */
#define ALLOWED_1_ECX 0x76da3203U
/* FPU, VME, DE, PSE, TSC, MSR, PAE, MCE, CX8, APIC, SEP, MTRR, PGE, MCA, CMOV, PAT, PSE-36, CLFSH,
 * MMX, FXSR, SSE, SSE2 */
#define ALLOWED_1_EDX 0x078bfbffU
#define CLFLUSH_SIZE  0x0000ff00U
/* FSGSBASE, BMI1, AVX2, FDP_EXCPTN_ONLY, SMEP, BMI2, ERMS, INVPCID, no FCS and FDS, AVX-512 (F, DQ,
 * IFMA, CD, BW, VL), RDSEED, ADX, SMAP, CLFLUSHOPT, CLWB, SHA */
#define ALLOWED_7_EBX 0xf1bf27e9U
/* UMIP, GFNI, VAES, VPCLMULQDQ, AVX-512 (VBMI, VBMI2, VNNI, BITALG, VPOPCNTDQ), RDPID, CLDEMOTE,
 * MOVDIRI, MOVDIR64B */
#define ALLOWED_7_ECX 0x1a405f46U
/* Fast short REP MOV, AVX-512 (VP2INTERSECT, FP16), MD_CLEAR, SERIALIZE, IBRS and IBPB, STIBP,
 * L1D_FLUSH, ARCH_CAPABILITIES, SSBD */
#define ALLOWED_7_EDX 0xbc804510U
/* SHA512, SM3, SM4, AVX-VNNI, AVX-512 BF16, CMPCCXADD, three hints on fast strings, AVX-IFMA */
#define ALLOWED_71_EAX 0x00801cb7U
/* AVX-VNNI-INT8, AVX-NE-CONVERT, AVX-VNNI-INT16, PREFETCHI */
#define ALLOWED_71_EDX 0x00004430U
/* PSFD, IPRED_CTRL, RRSBA_CTRL, DDPD_U, BHI_CTRL */
#define ALLOWED_72_EDX 0x0000001fU
/* XSAVEOPT, XSAVEC, XGETBV with ECX 1. Not XSAVES, so there is no supervisor state to switch. */
#define ALLOWED_D1_EAX 0x00000007U
/* LAHF, LZCNT, SSE4A, misaligned SSE, PREFETCHW, XOP, FMA4, TBM */
#define ALLOWED_X1_ECX 0x002109e1U
/* AMD's copies of leaf 1, SYSCALL, NX, MMX extensions, 1 GiB pages, RDTSCP, long mode, 3DNow! */
#define ALLOWED_X1_EDX 0xedd3fbffU
/* CLZERO, x87 pointers always saved, IBPB, IBRS, STIBP, four hints on the use of IBRS and STIBP,
 * SSBD, SSB_NO, PSFD, BTC_NO, IBPB_RET */
#define ALLOWED_X8_EBX 0x750fd005U
/* No nested data breakpoints, LFENCE serializes, VERW clears, a null selector clears the base,
 * SBPB, IBPB_BRTYPE, SRSO_NO, SRSO_USER_KERNEL_NO */
#define ALLOWED_X21_EAX 0x78000065U
/* TSA_SQ_NO, TSA_L1_NO */
#define ALLOWED_X21_ECX 0x00000006U
/* RDCL_NO, IBRS_ALL, RSBA, SSB_NO, MDS_NO, PSCHANGE_MC_NO, TAA_NO, SBDR_SSDP_NO, FBSDP_NO, PSDP_NO,
 * FB_CLEAR, RRSBA, BHI_NO, PBRSB_NO, GDS_NO, RFDS_NO, RFDS_CLEAR, ITS_NO. Left out are the bits
 * that announce an MSR which guests lack, such as TSX_CTRL. */
#define ALLOWED_ARCH_CAPABILITIES 0x400000001d1ae177ULL

#define ALLOWED_XCR0 (XCR0_X87 | XCR0_SSE | XCR0_AVX | XCR0_AVX512)

#define CACHE_DESCRIPTION   0x00003fffU /* leaf 4's EAX without the topology */
#define XSAVE_FIXED_SIZE    576         /* the legacy area and the header */
#define XSAVE_ALIGNED       2U
#define LINEAR_ADDRESS_BITS 48

static const struct cpuid allowed_basic[BASIC_LEAVES] = {
    [0] = {0, ALL, ALL, ALL},
    [LEAF_FEATURES] = {ALL, CLFLUSH_SIZE, ALLOWED_1_ECX, ALLOWED_1_EDX},
    [2] = {ALL, ALL, ALL, ALL},
    [LEAF_MORE_FEATURES] = {0, ALLOWED_7_EBX, ALLOWED_7_ECX, ALLOWED_7_EDX},
};

/* Leaves 2 to 6 are the CPU's name and its caches. */
static const struct cpuid allowed_extended[EXTENDED_LEAVES] = {
    [0] = {0, ALL, ALL, ALL},
    [XLEAF_FEATURES] = {ALL, 0, ALLOWED_X1_ECX, ALLOWED_X1_EDX},
    [2] = {ALL, ALL, ALL, ALL},
    [3] = {ALL, ALL, ALL, ALL},
    [4] = {ALL, ALL, ALL, ALL},
    [5] = {ALL, ALL, ALL, ALL},
    [6] = {ALL, ALL, ALL, ALL},
    [XLEAF_POWER] = {0, 0, 0, CPUID_X7_EDX_INVARIANT},
    [XLEAF_SIZES] = {0, ALLOWED_X8_EBX, 0, 0},
};

struct cpuid_table cpuid_table;
struct cpuid_offer cpuid_offer;

static struct cpuid masked(struct cpuid a, struct cpuid b)
{
    return (struct cpuid){a.eax & b.eax, a.ebx & b.ebx, a.ecx & b.ecx, a.edx & b.edx};
}

static void read_first_cpu(void)
{
    for (uint32_t i = 0; i < BASIC_LEAVES; i++)
        cpuid_table.basic[i] = masked(features_leaf(i, 0), allowed_basic[i]);
    for (uint32_t i = 0; i < EXTENDED_LEAVES; i++)
        cpuid_table.extended[i] = masked(features_leaf(CPUID_EXTENDED + i, 0), allowed_extended[i]);
    for (uint32_t i = 0; i < CACHE_SUBLEAVES; i++) {
        cpuid_table.caches[i] = features_leaf(LEAF_CACHES, i);
        cpuid_table.caches[i].eax &= CACHE_DESCRIPTION;
    }
    cpuid_table.leaf_7_1 = (struct cpuid){ALLOWED_71_EAX, 0, 0, ALLOWED_71_EDX};
    cpuid_table.leaf_7_2 = (struct cpuid){0, 0, 0, ALLOWED_72_EDX};
    cpuid_table.leaf_80000021 = (struct cpuid){ALLOWED_X21_EAX, 0, ALLOWED_X21_ECX, 0};
    cpuid_table.arch_capabilities = ALLOWED_ARCH_CAPABILITIES & ~ARCH_CAP_WEAKNESSES;
    cpuid_table.microcode = (uint64_t)model.microcode << (model.is_intel ? 32 : 0);
    cpuid_offer.xcr0 = ALLOWED_XCR0;
}

/* The cores of a hybrid CPU may differ. */
static void keep_common(struct cpuid *features, uint32_t leaf)
{
    struct cpuid own = features_leaf(leaf, 0);

    features->ecx &= own.ecx;
    features->edx &= own.edx;
    if (leaf == LEAF_MORE_FEATURES || leaf == CPUID_EXTENDED + XLEAF_SIZES)
        features->ebx &= own.ebx;
}

/* All zeros for a subleaf of leaf 7 that this CPU lacks. */
static struct cpuid read_leaf_7(uint32_t subleaf)
{
    if (subleaf > features_leaf(LEAF_MORE_FEATURES, 0).eax)
        return (struct cpuid){0};
    return cpuid(LEAF_MORE_FEATURES, subleaf);
}

/* Guests may count on an immunity that every CPU has, and must hear of a weakness that any has. */
static void keep_common_newer_leaves(void)
{
    uint64_t capabilities = mitigations_arch_capabilities();

    cpuid_table.leaf_7_1 = masked(cpuid_table.leaf_7_1, read_leaf_7(1));
    cpuid_table.leaf_7_2 = masked(cpuid_table.leaf_7_2, read_leaf_7(2));
    cpuid_table.leaf_80000021 =
        masked(cpuid_table.leaf_80000021, features_leaf(CPUID_AMD_FEATURES, 0));
    cpuid_table.arch_capabilities &= capabilities | ARCH_CAP_WEAKNESSES;
    cpuid_table.arch_capabilities |= capabilities & ARCH_CAP_WEAKNESSES;
}

void cpuid_add_cpu(void)
{
    if (!cpuid_signature())
        read_first_cpu();
    keep_common(&cpuid_table.basic[LEAF_FEATURES], LEAF_FEATURES);
    keep_common(&cpuid_table.basic[LEAF_MORE_FEATURES], LEAF_MORE_FEATURES);
    keep_common(&cpuid_table.extended[XLEAF_FEATURES], CPUID_EXTENDED + XLEAF_FEATURES);
    keep_common(&cpuid_table.extended[XLEAF_SIZES], CPUID_EXTENDED + XLEAF_SIZES);
    keep_common_newer_leaves();
    cpuid_offer.xcr0 &= features_leaf(LEAF_XSAVE, 0).eax;
}

uint32_t cpuid_signature(void)
{
    return cpuid_table.basic[LEAF_FEATURES].eax;
}

uint32_t cpuid_xsave_size(uint64_t xcr0, bool compacted)
{
    uint64_t size = XSAVE_FIXED_SIZE;

    for (unsigned i = 2; i < XSAVE_SUBLEAVES; i++) {
        const struct cpuid *component = &cpuid_table.xsave[i];

        if (!(xcr0 & BIT(i)))
            continue;
        if (compacted)
            size = align_up(size, component->ecx & XSAVE_ALIGNED ? 64 : 1) + component->eax;
        else
            size = max_u64(size, component->ebx + component->eax);
    }
    return (uint32_t)size;
}

static void finish_xsave(void)
{
    if (!(cpuid_table.basic[LEAF_FEATURES].ecx & CPUID_1_ECX_XSAVE))
        cpuid_offer.xcr0 = 0;
    if (!cpuid_offer.xcr0)
        return;
    for (unsigned i = 2; i < XSAVE_SUBLEAVES; i++) {
        if (cpuid_offer.xcr0 & BIT(i))
            cpuid_table.xsave[i] = cpuid(LEAF_XSAVE, i);
    }
    cpuid_offer.xsave_size = cpuid_xsave_size(cpuid_offer.xcr0, false);
    cpuid_table.xsave[0].eax = (uint32_t)cpuid_offer.xcr0;
    cpuid_table.xsave[0].ecx = cpuid_offer.xsave_size;
    cpuid_table.xsave[1].eax = cpuid(LEAF_XSAVE, 1).eax & ALLOWED_D1_EAX;
}

static uint64_t offered_cr4(void)
{
    const struct cpuid *features = &cpuid_table.basic[LEAF_FEATURES];
    const struct cpuid *more = &cpuid_table.basic[LEAF_MORE_FEATURES];

    return CR4_TSD | CR4_DE | CR4_PSE | CR4_PAE | CR4_MCE | CR4_PGE | CR4_PCE | CR4_OSFXSR |
           CR4_OSXMMEXCPT | (features->edx & CPUID_1_EDX_VME ? CR4_VME | CR4_PVI : 0) |
           (features->ecx & CPUID_1_ECX_PCID ? CR4_PCIDE : 0) |
           (features->ecx & CPUID_1_ECX_XSAVE ? CR4_OSXSAVE : 0) |
           (more->ebx & CPUID_7_EBX_FSGSBASE ? CR4_FSGSBASE : 0) |
           (more->ebx & CPUID_7_EBX_SMEP ? CR4_SMEP : 0) |
           (more->ebx & CPUID_7_EBX_SMAP ? CR4_SMAP : 0) |
           (more->ecx & CPUID_7_ECX_UMIP ? CR4_UMIP : 0);
}

void cpuid_finish(void)
{
    struct cpuid *basic = cpuid_table.basic;
    struct cpuid *extended = cpuid_table.extended;

    if (backend.hide_rdtscp) {
        extended[XLEAF_FEATURES].edx &= ~CPUID_X1_EDX_RDTSCP;
        basic[LEAF_MORE_FEATURES].ecx &= ~CPUID_7_ECX_RDPID;
    }
    if (backend.hide_invpcid)
        basic[LEAF_MORE_FEATURES].ebx &= ~CPUID_7_EBX_INVPCID;
    finish_xsave();

    cpuid_offer.cr4 = offered_cr4();
    cpuid_offer.address_bits = (unsigned)min_u64(features_address_bits(), LINEAR_ADDRESS_BITS);
    cpuid_offer.has_tsc_aux = extended[XLEAF_FEATURES].edx & CPUID_X1_EDX_RDTSCP;
    cpuid_offer.has_huge_pages = extended[XLEAF_FEATURES].edx & CPUID_X1_EDX_PAGE1GB;

    basic[0].eax = BASIC_LEAVES - 1;
    basic[LEAF_MORE_FEATURES].eax = cpuid_table.leaf_7_1.eax || cpuid_table.leaf_7_1.edx;
    if (cpuid_table.leaf_7_2.edx)
        basic[LEAF_MORE_FEATURES].eax = 2;
    extended[0].eax = CPUID_EXTENDED + EXTENDED_LEAVES - 1;
    if (cpuid_table.leaf_80000021.eax || cpuid_table.leaf_80000021.ecx)
        extended[0].eax = CPUID_AMD_FEATURES;
    extended[XLEAF_SIZES].eax = LINEAR_ADDRESS_BITS << 8 | cpuid_offer.address_bits;
    /* The virtual APIC and TSC have these, whatever the real ones have. */
    basic[LEAF_MORE_FEATURES].ebx |= CPUID_7_EBX_TSC_ADJUST;
    basic[LEAF_FEATURES].ecx |= CPUID_1_ECX_X2APIC | CPUID_1_ECX_TSC_DEADLINE;
    basic[LEAF_POWER].eax = CPUID_6_EAX_ARAT;
}
