/* Finds what all the machine's CPUs have in common. The cores of a hybrid CPU may differ. */
#include "hypervisor/cpu/offer.h"

#include "hypervisor/cpu/model.h"
#include "lib/x86_bits.h"

#define SWITCHED_XCR0 (XCR0_X87 | XCR0_SSE | XCR0_AVX | XCR0_AVX512)

#define XSAVE_FIXED_SIZE  576 /* the legacy area and the header */
#define XSAVE_ALIGNED     2U
#define MOST_ADDRESS_BITS 48 /* what four levels of nested tables can translate */

#define LEVEL_THREADS      1
#define CPUID_AMD_TOPOLOGY 0x8000001eU
#define THREADS            0xff00U /* in its EBX: those of a core, less 1 */

struct offer offer;

static void read_this_cpu(struct ephor_cpuid *own)
{
    for (uint32_t i = 0; i < EPHOR_BASIC_LEAVES; i++)
        own->basic[i] = features_leaf(i, 0);
    for (uint32_t i = 0; i < EPHOR_EXTENDED_LEAVES; i++)
        own->extended[i] = features_leaf(CPUID_EXTENDED + i, 0);
    for (uint32_t i = 0; i < EPHOR_SUBLEAVES; i++) {
        own->caches[i] = features_leaf(LEAF_CACHES, i);
        own->xsave[i] = features_leaf(LEAF_XSAVE, i);
    }
    if (own->basic[LEAF_MORE_FEATURES].eax >= 1)
        own->leaf_7_1 = features_leaf(LEAF_MORE_FEATURES, 1);
    if (own->basic[LEAF_MORE_FEATURES].eax >= 2)
        own->leaf_7_2 = features_leaf(LEAF_MORE_FEATURES, 2);
    own->leaf_80000021 = features_leaf(CPUID_AMD_FEATURES, 0);
    if (own->basic[LEAF_MORE_FEATURES].edx & CPUID_7_EDX_ARCH_CAPABILITIES)
        own->arch_capabilities = rdmsr(MSR_ARCH_CAPABILITIES);
    /* Leaf 0xb is kept only if it counts threads. AMD's CPUs before Zen 2 have another leaf. */
    if ((uint8_t)(own->basic[LEAF_TOPOLOGY].ecx >> 8) != LEVEL_THREADS) {
        bool has_two = features_leaf(CPUID_AMD_TOPOLOGY, 0).ebx & THREADS;

        own->basic[LEAF_TOPOLOGY] = (struct ephor_leaf){.eax = has_two, .ebx = 1U + has_two};
    }
    own->microcode = (uint64_t)model.microcode << (model.is_intel ? 32 : 0);
}

/* Intersects the feature bits. EAX is left alone, since most leaves have a number there. */
static void keep_common(struct ephor_leaf *common, const struct ephor_leaf *own)
{
    common->ebx &= own->ebx;
    common->ecx &= own->ecx;
    common->edx &= own->edx;
}

void offer_add_cpu(void)
{
    struct ephor_cpuid *common = &offer.cpuid;
    struct ephor_cpuid own = {0};

    read_this_cpu(&own);
    if (!common->basic[0].eax)
        *common = own;
    keep_common(&common->basic[LEAF_FEATURES], &own.basic[LEAF_FEATURES]);
    keep_common(&common->basic[LEAF_MORE_FEATURES], &own.basic[LEAF_MORE_FEATURES]);
    keep_common(&common->extended[XLEAF_FEATURES], &own.extended[XLEAF_FEATURES]);
    keep_common(&common->extended[XLEAF_SIZES], &own.extended[XLEAF_SIZES]);
    keep_common(&common->leaf_7_1, &own.leaf_7_1);
    keep_common(&common->leaf_7_2, &own.leaf_7_2);
    keep_common(&common->leaf_80000021, &own.leaf_80000021);
    common->leaf_7_1.eax &= own.leaf_7_1.eax;
    common->leaf_80000021.eax &= own.leaf_80000021.eax;
    common->xsave[0].eax &= own.basic[LEAF_FEATURES].ecx & CPUID_1_ECX_XSAVE ? own.xsave[0].eax : 0;

    /* Report an immunity only if every CPU has it, and a weakness if any CPU has it. */
    common->arch_capabilities &= own.arch_capabilities | ARCH_CAP_WEAKNESSES;
    common->arch_capabilities |= own.arch_capabilities & ARCH_CAP_WEAKNESSES;
}

uint32_t offer_xsave_size(uint64_t xcr0, bool compacted)
{
    uint64_t size = XSAVE_FIXED_SIZE;

    for (unsigned i = 2; i < EPHOR_SUBLEAVES; i++) {
        const struct ephor_leaf *component = &offer.cpuid.xsave[i];

        if (!(xcr0 & BIT(i)))
            continue;
        if (compacted)
            size = align_up(size, component->ecx & XSAVE_ALIGNED ? 64 : 1) + component->eax;
        else
            size = max_u64(size, component->ebx + component->eax);
    }
    return (uint32_t)size;
}

static uint64_t offered_cr4(void)
{
    const struct ephor_leaf *features = &offer.cpuid.basic[LEAF_FEATURES];
    const struct ephor_leaf *more = &offer.cpuid.basic[LEAF_MORE_FEATURES];

    return CR4_TSD | CR4_DE | CR4_PSE | CR4_PAE | CR4_MCE | CR4_PGE | CR4_PCE | CR4_OSFXSR |
           CR4_OSXMMEXCPT | (features->edx & CPUID_1_EDX_VME ? CR4_VME | CR4_PVI : 0) |
           (features->ecx & CPUID_1_ECX_PCID ? CR4_PCIDE : 0) |
           (features->ecx & CPUID_1_ECX_XSAVE ? CR4_OSXSAVE : 0) |
           (more->ebx & CPUID_7_EBX_FSGSBASE ? CR4_FSGSBASE : 0) |
           (more->ebx & CPUID_7_EBX_SMEP ? CR4_SMEP : 0) |
           (more->ebx & CPUID_7_EBX_SMAP ? CR4_SMAP : 0) |
           (more->ecx & CPUID_7_ECX_UMIP ? CR4_UMIP : 0);
}

void offer_limit_xcr0(uint32_t allowed)
{
    offer.xcr0 = offer.cpuid.xsave[0].eax &= allowed;
    offer.cpuid.xsave[0].ecx = offer_xsave_size(offer.xcr0, false);
}

void offer_finish(bool hide_rdtscp, bool hide_invpcid)
{
    struct ephor_cpuid *common = &offer.cpuid;

    if (hide_rdtscp) {
        common->extended[XLEAF_FEATURES].edx &= ~CPUID_X1_EDX_RDTSCP;
        common->basic[LEAF_MORE_FEATURES].ecx &= ~CPUID_7_ECX_RDPID;
    }
    if (!model.is_intel && model.lfence_serializes)
        common->leaf_80000021.eax |= CPUID_X21_EAX_LFENCE;
    if (hide_invpcid)
        common->basic[LEAF_MORE_FEATURES].ebx &= ~CPUID_7_EBX_INVPCID;
    /* A vCPU has one page for its XSAVE area, which is enough with any real CPU's offsets. */
    offer_limit_xcr0(SWITCHED_XCR0);
    if (common->xsave[0].ecx > PAGE_SIZE)
        offer_limit_xcr0(XCR0_X87 | XCR0_SSE);
    offer.cr4 = offered_cr4();
    offer.address_bits = (unsigned)min_u64(features_address_bits(), MOST_ADDRESS_BITS);
    offer.has_tsc_aux = common->extended[XLEAF_FEATURES].edx & CPUID_X1_EDX_RDTSCP;
}
