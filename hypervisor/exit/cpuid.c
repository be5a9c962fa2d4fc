/* Answers CPUID from the partition's table, with the parts that depend on the vCPU. */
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

#define XSAVEC 2U

static const struct ephor_leaf zeros;

static void answer(struct vcpu *vcpu, struct ephor_leaf leaf)
{
    vcpu->gprs[EPHOR_RAX] = leaf.eax;
    vcpu->gprs[EPHOR_RBX] = leaf.ebx;
    vcpu->gprs[EPHOR_RCX] = leaf.ecx;
    vcpu->gprs[EPHOR_RDX] = leaf.edx;
}

static struct ephor_leaf subleaf_of(const struct ephor_leaf *leaves, uint32_t subleaf)
{
    return subleaf < EPHOR_SUBLEAVES ? leaves[bounds_mask(subleaf, EPHOR_SUBLEAVES)] : zeros;
}

static void answer_features(struct vcpu *vcpu, const struct ephor_cpuid *table)
{
    answer(vcpu, table->basic[LEAF_FEATURES]);
    vcpu->gprs[EPHOR_RBX] |= vcpu->index << XAPIC_ID_SHIFT;
    vcpu->gprs[EPHOR_RCX] |= vcpu->osxsave;
    if (unlikely(!(vcpu->lapic.state.base & APIC_BASE_EN)))
        vcpu->gprs[EPHOR_RDX] &= ~CPUID_1_EDX_APIC;
}

static struct ephor_leaf more_features(const struct ephor_cpuid *table, uint32_t subleaf)
{
    if (subleaf == 0)
        return table->basic[LEAF_MORE_FEATURES];
    if (subleaf == 1)
        return table->leaf_7_1;
    return subleaf == 2 ? table->leaf_7_2 : zeros;
}

/* The table has the level of the cores, each of which has one thread. */
static struct ephor_leaf topology(const struct vcpu *vcpu, struct ephor_leaf cores, uint32_t level)
{
    if (level == 0)
        return (struct ephor_leaf){0, 1, CPUID_B_ECX_THREADS, vcpu->index};
    if (level == 1)
        return (struct ephor_leaf){cores.eax, cores.ebx, cores.ecx, vcpu->index};
    return (struct ephor_leaf){0, 0, level & UINT8_MAX, vcpu->index};
}

static NOINLINE void answer_xsave(struct vcpu *vcpu, const struct ephor_leaf *leaves,
                                  uint32_t subleaf)
{
    struct ephor_leaf leaf = offer.xcr0 && leaves[0].eax ? subleaf_of(leaves, subleaf) : zeros;

    if ((subleaf == 0 && leaf.eax) || (subleaf == 1 && (leaf.eax & XSAVEC)))
        leaf.ebx = offer_xsave_size(xgetbv(), subleaf == 1);
    answer(vcpu, leaf);
}

static struct ephor_leaf signature(uint32_t highest_leaf, const char text[12])
{
    uint32_t words[3];

    memcpy(words, text, sizeof(words));
    return (struct ephor_leaf){highest_leaf, words[0], words[1], words[2]};
}

static NOINLINE void answer_rare(struct vcpu *vcpu, uint32_t leaf)
{
    uint32_t tsc_khz = (uint32_t)(vcpu->partition->tsc_hz / 1000);
    /* A guest that may move to another machine has no deadline timer, and gets no rate either. */
    bool has_rates = vcpu->partition->cpuid.basic[LEAF_FEATURES].ecx & CPUID_1_ECX_TSC_DEADLINE;
    struct ephor_leaf found = zeros;

    if (leaf == KVM_CPUID_BASE)
        found = signature(has_rates ? CPUID_TIMING : KVM_CPUID_FEATURES, KVM_CPUID_SIGNATURE);
    else if (leaf == EPHOR_CPUID_BASE)
        found = signature(EPHOR_CPUID_INFO, EPHOR_CPUID_SIGNATURE);
    else if (leaf == EPHOR_CPUID_INFO)
        found =
            (struct ephor_leaf){EPHOR_ABI_VERSION, vcpu->partition->call_instruction, tsc_khz, 0};
    else if (leaf == CPUID_TIMING && has_rates)
        found = (struct ephor_leaf){tsc_khz, LAPIC_BUS_KHZ, 0, 0};
    if (leaf == CPUID_AMD_FEATURES)
        answer(vcpu, vcpu->partition->cpuid.leaf_80000021);
    else
        answer(vcpu, vcpu->partition->paravirt ? found : zeros);
}

static void answer_basic(struct vcpu *vcpu, const struct ephor_cpuid *table, uint32_t leaf)
{
    if (leaf == LEAF_FEATURES)
        answer_features(vcpu, table);
    else if (leaf == LEAF_CACHES)
        answer(vcpu, subleaf_of(table->caches, (uint32_t)vcpu->gprs[EPHOR_RCX]));
    else if (leaf < LEAF_MORE_FEATURES) /* spares the commonest leaves the tests below */
        /* NOLINTNEXTLINE(bugprone-branch-clone) */
        answer(vcpu, table->basic[bounds_mask(leaf, EPHOR_BASIC_LEAVES)]);
    else if (leaf == LEAF_MORE_FEATURES)
        answer(vcpu, more_features(table, (uint32_t)vcpu->gprs[EPHOR_RCX]));
    else if (leaf == LEAF_TOPOLOGY)
        answer(vcpu, topology(vcpu, table->basic[LEAF_TOPOLOGY], (uint32_t)vcpu->gprs[EPHOR_RCX]));
    else if (leaf == LEAF_XSAVE)
        answer_xsave(vcpu, table->xsave, (uint32_t)vcpu->gprs[EPHOR_RCX]);
    else
        answer(vcpu, table->basic[bounds_mask(leaf, EPHOR_BASIC_LEAVES)]);
}

void cpuid_execute(struct vcpu *vcpu)
{
    const struct partition *partition = vcpu->partition;
    uint32_t leaf = (uint32_t)vcpu->gprs[EPHOR_RAX];
    uint32_t extended = leaf - CPUID_EXTENDED;

    if (leaf < EPHOR_BASIC_LEAVES)
        answer_basic(vcpu, &partition->cpuid, leaf);
    else if (extended < EPHOR_EXTENDED_LEAVES)
        answer(vcpu, partition->cpuid.extended[bounds_mask(extended, EPHOR_EXTENDED_LEAVES)]);
    else if (leaf == KVM_CPUID_FEATURES && partition->paravirt)
        answer(vcpu,
               (struct ephor_leaf){KVM_FEATURES, 0, 0,
                                   atomic_get(&partition->is_dedicated) ? KVM_HINTS_REALTIME : 0});
    else if (leaf > EPHOR_CPUID_INFO && leaf < CPUID_EXTENDED) /* where kernels look for others */
        answer(vcpu, zeros);
    else
        answer_rare(vcpu, leaf);
}
