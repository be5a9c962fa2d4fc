/*
 * What a guest may be told of the real CPU. A feature is left out if the hypervisor does not switch
 * its state, or if it acts on the whole machine.
 */
#include "sandbox/cpu/allowed.h"

#include "lib/cpuid_bits.h"
#include "lib/x86_bits.h"
#include "sandbox/cpu/silicon.h"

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
 * SSBD, VIRT_SSBD, SSB_NO, PSFD, BTC_NO, IBPB_RET */
#define ALLOWED_X8_EBX 0x770fd005U
/* No nested data breakpoints, LFENCE serializes, VERW clears, a null selector clears the base,
 * SBPB, IBPB_BRTYPE, SRSO_NO, SRSO_USER_KERNEL_NO */
#define ALLOWED_X21_EAX 0x78000065U
/* TSA_SQ_NO, TSA_L1_NO */
#define ALLOWED_X21_ECX 0x00000006U
/* RDCL_NO, IBRS_ALL, RSBA, SSB_NO, MDS_NO, PSCHANGE_MC_NO, TAA_NO, SBDR_SSDP_NO, FBSDP_NO, PSDP_NO,
 * FB_CLEAR, RRSBA, BHI_NO, PBRSB_NO, GDS_NO, RFDS_NO, RFDS_CLEAR, ITS_NO. Left out are the bits
 * that announce an MSR which guests lack, such as TSX_CTRL. */
#define ALLOWED_ARCH_CAPABILITIES 0x400000001d1ae177ULL

/* Of the above, the features that need the registers of AVX. */
#define AVX_1_ECX  0x30001000U
#define AVX_7_EBX  0xd0230020U
#define AVX_7_ECX  0x00005e42U
#define AVX_7_EDX  0x00800100U
#define AVX_71_EAX 0x00800037U
#define AVX_71_EDX 0x00000430U

#define CACHE_DESCRIPTION   0x00003fffU /* leaf 4's EAX without the topology */
#define ADDRESS_BITS        0xffU
#define LINEAR_ADDRESS_BITS 48

#define CPUID_6_EAX_ARAT       (1U << 2)
#define CPUID_X7_EDX_INVARIANT (1U << 8)

static const struct ephor_leaf allowed_basic[EPHOR_BASIC_LEAVES] = {
    [0] = {0, ALL, ALL, ALL},
    [LEAF_FEATURES] = {ALL, CLFLUSH_SIZE, ALLOWED_1_ECX, ALLOWED_1_EDX},
    [2] = {ALL, ALL, ALL, ALL},
    [LEAF_MORE_FEATURES] = {0, ALLOWED_7_EBX, ALLOWED_7_ECX, ALLOWED_7_EDX},
};

/* Extended leaves 2 to 6 are the CPU's name and its caches. */
static const struct ephor_leaf allowed_extended[EPHOR_EXTENDED_LEAVES] = {
    [0] = {0, ALL, ALL, ALL},
    [XLEAF_FEATURES] = {ALL, 0, ALLOWED_X1_ECX, ALLOWED_X1_EDX},
    [2] = {ALL, ALL, ALL, ALL},
    [3] = {ALL, ALL, ALL, ALL},
    [4] = {ALL, ALL, ALL, ALL},
    [5] = {ALL, ALL, ALL, ALL},
    [6] = {ALL, ALL, ALL, ALL},
    [7] = {0, 0, 0, CPUID_X7_EDX_INVARIANT},
    [XLEAF_SIZES] = {0, ALLOWED_X8_EBX, 0, 0},
};

static struct ephor_leaf masked(struct ephor_leaf a, struct ephor_leaf b)
{
    return (struct ephor_leaf){a.eax & b.eax, a.ebx & b.ebx, a.ecx & b.ecx, a.edx & b.edx};
}

static void mask_leaves(struct ephor_cpuid *offered)
{
    for (unsigned i = 0; i < EPHOR_BASIC_LEAVES; i++)
        offered->basic[i] = masked(offered->basic[i], allowed_basic[i]);
    for (unsigned i = 0; i < EPHOR_EXTENDED_LEAVES; i++)
        offered->extended[i] = masked(offered->extended[i], allowed_extended[i]);
    for (unsigned i = 0; i < EPHOR_SUBLEAVES; i++)
        offered->caches[i].eax &= CACHE_DESCRIPTION;
    offered->leaf_7_1 =
        masked(offered->leaf_7_1, (struct ephor_leaf){ALLOWED_71_EAX, 0, 0, ALLOWED_71_EDX});
    offered->leaf_7_2 = masked(offered->leaf_7_2, (struct ephor_leaf){0, 0, 0, ALLOWED_72_EDX});
    offered->leaf_80000021 =
        masked(offered->leaf_80000021, (struct ephor_leaf){ALLOWED_X21_EAX, 0, ALLOWED_X21_ECX, 0});
    offered->arch_capabilities &= ALLOWED_ARCH_CAPABILITIES;
}

/* The machine's table names only the components that the hypervisor switches. */
static void describe_xsave(struct ephor_leaf xsave[EPHOR_SUBLEAVES])
{
    uint32_t xcr0 = xsave[0].eax;

    xsave[0] = (struct ephor_leaf){.eax = xcr0, .ecx = xcr0 ? xsave[0].ecx : 0};
    xsave[1] = (struct ephor_leaf){.eax = xcr0 ? xsave[1].eax & ALLOWED_D1_EAX : 0};
    for (unsigned i = 2; i < EPHOR_SUBLEAVES; i++) {
        if (!(xcr0 & BIT(i)))
            xsave[i] = (struct ephor_leaf){0};
    }
}

/* The hypervisor may withhold the registers of AVX. Not every guest checks for that. */
static void hide_avx(struct ephor_cpuid *offered)
{
    offered->basic[LEAF_FEATURES].ecx &= ~AVX_1_ECX;
    offered->basic[LEAF_MORE_FEATURES].ebx &= ~AVX_7_EBX;
    offered->basic[LEAF_MORE_FEATURES].ecx &= ~AVX_7_ECX;
    offered->basic[LEAF_MORE_FEATURES].edx &= ~AVX_7_EDX;
    offered->leaf_7_1.eax &= ~AVX_71_EAX;
    offered->leaf_7_1.edx &= ~AVX_71_EDX;
}

static void name_highest_leaves(struct ephor_cpuid *offered)
{
    struct ephor_leaf *more = &offered->basic[LEAF_MORE_FEATURES];

    offered->basic[0].eax = EPHOR_BASIC_LEAVES - 1;
    more->eax = offered->leaf_7_2.edx ? 2 : offered->leaf_7_1.eax || offered->leaf_7_1.edx;
    offered->extended[0].eax = CPUID_EXTENDED + EPHOR_EXTENDED_LEAVES - 1;
    if (offered->leaf_80000021.eax || offered->leaf_80000021.ecx)
        offered->extended[0].eax = CPUID_AMD_FEATURES;
}

void allowed_offer(struct ephor_cpuid *offered, const struct ephor_cpuid *machine)
{
    uint32_t bits = machine->extended[XLEAF_SIZES].eax & ADDRESS_BITS;

    *offered = *machine;
    silicon_correct(offered);
    mask_leaves(offered);
    describe_xsave(offered->xsave);
    if (!(offered->xsave[0].eax & XCR0_AVX))
        hide_avx(offered);
    name_highest_leaves(offered);
    offered->extended[XLEAF_SIZES].eax =
        LINEAR_ADDRESS_BITS << 8 | (uint32_t)min_u64(bits, LINEAR_ADDRESS_BITS);

    /* The virtual APIC and TSC have these features, even if the real ones do not. */
    offered->basic[LEAF_MORE_FEATURES].ebx |= CPUID_7_EBX_TSC_ADJUST;
    offered->basic[LEAF_FEATURES].ecx |= CPUID_1_ECX_X2APIC | CPUID_1_ECX_TSC_DEADLINE;
    offered->basic[6].eax = CPUID_6_EAX_ARAT;
}
