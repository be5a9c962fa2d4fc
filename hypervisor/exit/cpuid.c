/* Answers CPUID. A partition is one package, with a core for each vCPU. */
#include "hypervisor/exit/parts.h"

#include "hypervisor/cpu/clock.h"
#include "hypervisor/partition/partition.h"
#include "lib/bounds.h"
#include "lib/string.h"

#define KVM_CPUID_BASE      0x40000000U
#define KVM_CPUID_FEATURES  0x40000001U
#define KVM_CPUID_SIGNATURE "KVMKVMKVM\0\0"

/* VMware's leaf, which others have adopted: the rates of the TSC and the APIC's timer, in kHz. */
#define CPUID_TIMING  0x40000010U
#define LAPIC_BUS_KHZ 1000000U

/*
 * KVM_FEATURE_ NOP_IO_DELAY, CLOCKSOURCE2, STEAL_TIME, PV_EOI, PV_UNHALT, POLL_CONTROL and
 * CLOCKSOURCE_STABLE_BIT.
 */
#define KVM_FEATURES (1U << 1 | 1U << 3 | 1U << 5 | 1U << 6 | 1U << 7 | 1U << 12 | 1U << 24)

/* The vCPUs are never preempted. */
#define KVM_HINTS_REALTIME 1U

/* The basic leaves that depend on the vCPU or the subleaf. */
#define COMPUTED_LEAVES                                                                            \
    (BIT(LEAF_FEATURES) | BIT(LEAF_CACHES) | BIT(LEAF_MORE_FEATURES) | BIT(LEAF_TOPOLOGY) |        \
     BIT(LEAF_XSAVE))

#define TOPOLOGY_THREAD 0x100U
#define TOPOLOGY_CORE   0x200U
#define CACHE_TYPE      0x1fU
#define CACHE_LEVEL_3   0x60U
#define CACHE_LEVEL     0xe0U
#define XSAVEC          2U

/* How many low bits of an APIC ID number the cores. */
static unsigned core_bits(const struct vcpu *vcpu)
{
    unsigned count = vcpu->partition->vcpu_count;

    return count > 1 ? 32 - (unsigned)__builtin_clz(count - 1) : 0;
}

static struct ephor_leaf features(struct vcpu *vcpu)
{
    struct ephor_leaf answer = vcpu->partition->cpuid.basic[LEAF_FEATURES];

    answer.ebx |= vcpu->index << 24 | 1U << core_bits(vcpu) << 16;
    if (vcpu->partition->vcpu_count > 1)
        answer.edx |= CPUID_1_EDX_HTT;
    if (!(vcpu->lapic.state.base & APIC_BASE_EN))
        answer.edx &= ~CPUID_1_EDX_APIC;
    if (vcpu_get(vcpu, REGISTER_CR4) & CR4_OSXSAVE)
        answer.ecx |= CPUID_1_ECX_OSXSAVE;
    if (vcpu->partition->paravirt)
        answer.ecx |= CPUID_1_ECX_HYPERVISOR;
    return answer;
}

static struct ephor_leaf cache(const struct vcpu *vcpu, uint32_t subleaf)
{
    uint32_t highest_id = (1U << core_bits(vcpu)) - 1;
    struct ephor_leaf answer = {0};

    if (subleaf < EPHOR_SUBLEAVES)
        answer = vcpu->partition->cpuid.caches[bounds_mask(subleaf, EPHOR_SUBLEAVES)];
    if (answer.eax & CACHE_TYPE)
        answer.eax |= highest_id << 26;
    if ((answer.eax & CACHE_LEVEL) == CACHE_LEVEL_3)
        answer.eax |= highest_id << 14;
    return answer;
}

static struct ephor_leaf topology(const struct vcpu *vcpu, uint32_t subleaf)
{
    if (subleaf == 0)
        return (struct ephor_leaf){0, 1, TOPOLOGY_THREAD, vcpu->index};
    if (subleaf == 1)
        return (struct ephor_leaf){core_bits(vcpu), vcpu->partition->vcpu_count, TOPOLOGY_CORE | 1,
                                   vcpu->index};
    return (struct ephor_leaf){0, 0, subleaf & 0xff, vcpu->index};
}

static struct ephor_leaf xsave(const struct vcpu *vcpu, uint32_t subleaf)
{
    struct ephor_leaf answer;

    if (!offer.xcr0 || !vcpu->partition->cpuid.xsave[0].eax || subleaf >= EPHOR_SUBLEAVES)
        return (struct ephor_leaf){0};
    answer = vcpu->partition->cpuid.xsave[bounds_mask(subleaf, EPHOR_SUBLEAVES)];
    if (subleaf == 0 || (subleaf == 1 && (answer.eax & XSAVEC)))
        answer.ebx = offer_xsave_size(xgetbv(), subleaf == 1);
    return answer;
}

static struct ephor_leaf signature(uint32_t highest_leaf, const char text[12])
{
    uint32_t words[3];

    memcpy(words, text, sizeof(words));
    return (struct ephor_leaf){highest_leaf, words[0], words[1], words[2]};
}

static uint32_t tsc_khz(const struct vcpu *vcpu)
{
    return (uint32_t)(vcpu->partition->tsc_hz / 1000);
}

static struct ephor_leaf paravirtual(const struct vcpu *vcpu, uint32_t leaf)
{
    /* A guest that may move to another machine has no deadline timer, and gets no rate either. */
    bool has_rates = vcpu->partition->cpuid.basic[LEAF_FEATURES].ecx & CPUID_1_ECX_TSC_DEADLINE;

    switch (leaf) {
    case KVM_CPUID_BASE:
        return signature(has_rates ? CPUID_TIMING : KVM_CPUID_FEATURES, KVM_CPUID_SIGNATURE);
    case CPUID_TIMING:
        return has_rates ? (struct ephor_leaf){tsc_khz(vcpu), LAPIC_BUS_KHZ, 0, 0}
                         : (struct ephor_leaf){0};
    case KVM_CPUID_FEATURES:
        return (struct ephor_leaf){
            .eax = KVM_FEATURES,
            .edx = atomic_get(&vcpu->partition->is_dedicated) ? KVM_HINTS_REALTIME : 0};
    case EPHOR_CPUID_BASE:
        return signature(EPHOR_CPUID_INFO, EPHOR_CPUID_SIGNATURE);
    case EPHOR_CPUID_INFO:
        return (struct ephor_leaf){EPHOR_ABI_VERSION, vcpu->partition->call_instruction,
                                   tsc_khz(vcpu), 0};
    default:
        return (struct ephor_leaf){0};
    }
}

static struct ephor_leaf compute(struct vcpu *vcpu, uint32_t leaf, uint32_t subleaf)
{
    struct ephor_leaf answer;

    switch (leaf) {
    case LEAF_FEATURES:
        return features(vcpu);
    case LEAF_CACHES:
        return cache(vcpu, subleaf);
    case LEAF_MORE_FEATURES:
        if (subleaf == 1)
            return vcpu->partition->cpuid.leaf_7_1;
        if (subleaf == 2)
            return vcpu->partition->cpuid.leaf_7_2;
        return subleaf == 0 ? vcpu->partition->cpuid.basic[LEAF_MORE_FEATURES]
                            : (struct ephor_leaf){0};
    case LEAF_TOPOLOGY:
        return topology(vcpu, subleaf);
    case LEAF_XSAVE:
        return xsave(vcpu, subleaf);
    case CPUID_AMD_FEATURES:
        return vcpu->partition->cpuid.leaf_80000021;
    case CPUID_EXTENDED + XLEAF_SIZES:
        answer = vcpu->partition->cpuid.extended[XLEAF_SIZES];
        answer.ecx = core_bits(vcpu) << 12 | (vcpu->partition->vcpu_count - 1);
        return answer;
    default:
        break;
    }
    if (leaf - CPUID_EXTENDED < EPHOR_EXTENDED_LEAVES)
        return vcpu->partition->cpuid
            .extended[bounds_mask(leaf - CPUID_EXTENDED, EPHOR_EXTENDED_LEAVES)];
    return vcpu->partition->paravirt ? paravirtual(vcpu, leaf) : (struct ephor_leaf){0};
}

static void answer_with(struct vcpu *vcpu, const struct ephor_leaf *answer)
{
    vcpu->gprs[EPHOR_RAX] = answer->eax;
    vcpu->gprs[EPHOR_RBX] = answer->ebx;
    vcpu->gprs[EPHOR_RCX] = answer->ecx;
    vcpu->gprs[EPHOR_RDX] = answer->edx;
}

/* Out of line, so that the short path copies its answer straight from the table. */
static NOINLINE void answer_computed(struct vcpu *vcpu, uint32_t leaf)
{
    struct ephor_leaf answer = compute(vcpu, leaf, (uint32_t)vcpu->gprs[EPHOR_RCX]);

    answer_with(vcpu, &answer);
}

void cpuid_execute(struct vcpu *vcpu)
{
    uint32_t leaf = (uint32_t)vcpu->gprs[EPHOR_RAX];

    if (likely(leaf < EPHOR_BASIC_LEAVES && !(COMPUTED_LEAVES & BIT(leaf))))
        answer_with(vcpu, &vcpu->partition->cpuid.basic[bounds_mask(leaf, EPHOR_BASIC_LEAVES)]);
    else
        answer_computed(vcpu, leaf);
}
