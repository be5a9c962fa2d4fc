/* Applies the defences that the loader has chosen. Retpolines come from the compiler. */
#include "hypervisor/cpu/mitigations.h"

#include "hypervisor/cpu/model.h"
#include "hypervisor/cpu/offer.h"
#include "hypervisor/host/host.h"
#include "lib/bounds.h"
#include "lib/signature.h"

#define MSR_TSX_CTRL     0x122
#define MSR_MCU_OPT_CTRL 0x123
#define MSR_LS_CFG       0xc0011020
#define MSR_FP_CFG       0xc0011028
#define MSR_BP_CFG       0xc001102e
#define MSR_DE_CFG2      0xc00110e3

/* Twice the size of the L1D of any affected CPU, since its replacement is only roughly LRU. */
#define L1D_FILL_SIZE (64 * KIB)
#define LINE_SIZE     64

/* As deep as the stack goes in a guest's exits. */
#define STALE_STACK_SIZE (4 * KIB)

/* Most of AMD's bits have no public name. Its bulletins give only their numbers. */
static const struct msr_change {
    uint32_t defence;
    uint32_t msr;
    uint64_t set;
    uint64_t clear;
} changes[] = {
    {EPHOR_DEFENCE_NO_TSX, MSR_TSX_CTRL, .set = BIT(0)},            /* RTM_DISABLE */
    {EPHOR_DEFENCE_RDRAND_LOCK, MSR_MCU_OPT_CTRL, .clear = BIT(0)}, /* RNGDS_MITG_DIS */
    {EPHOR_DEFENCE_SAFE_GATHER, MSR_MCU_OPT_CTRL, .clear = BIT(4)}, /* GDS_MITG_DIS */
    {EPHOR_DEFENCE_ZEN1_DIVIDER, MSR_FP_CFG, .set = BIT(9)},
    {EPHOR_DEFENCE_ZENBLEED, MSR_DE_CFG, .set = BIT(9)},
    {EPHOR_DEFENCE_ZEN2_NON_BRANCHES, MSR_DE_CFG2, .set = BIT(1)}, /* SuppressBPOnNonBr */
    {EPHOR_DEFENCE_ZEN2_OP_CACHE, MSR_BP_CFG, .set = BIT(33)},
    {EPHOR_DEFENCE_ZEN4_SHARED_BTB, MSR_BP_CFG, .set = BIT(5)},
    {EPHOR_DEFENCE_SPEC_REDUCE, MSR_BP_CFG, .set = BIT(4)}, /* BpSpecReduce */
};

struct mitigations mitigations;

/* For VERW, here and in the entry code. It is fastest with a writable data segment. */
const uint16_t mitigations_selector = SELECTOR_DATA;

COLD void mitigations_change_msrs(struct cpu *cpu)
{
    for (const struct msr_change *change = changes; change < changes + ARRAY_SIZE(changes);
         change++) {
        uint64_t value;

        if ((mitigations.defences & change->defence) && trap_try_rdmsr(change->msr, &value))
            wrmsr(change->msr, (value & ~change->clear) | change->set);
    }
    cpu->defences = mitigations.defences;
}

/* Without the microcode's flush, root mode's own code, which is no secret, displaces the rest. */
static void fill_l1d(void)
{
    const volatile char *code = image_start;

    /* Fill the TLB first, so that no page walk disturbs the order of the lines. */
    for (size_t at = 0; at < L1D_FILL_SIZE; at += PAGE_SIZE)
        (void)code[at];
    bounds_fence();
#pragma GCC unroll 32
    for (size_t at = 0; at < L1D_FILL_SIZE; at += LINE_SIZE)
        (void)code[at];
    bounds_fence();
}

NOINLINE void mitigations_flush_l1d(void)
{
    /* Later exits would bring the lines of the stack back, with what others have left in them. */
    __asm__ volatile("lea -%c0(%%rsp), %%rdi; mov $%c0 / 8, %%ecx; rep stosq"
                     :
                     : "i"(STALE_STACK_SIZE), "a"(0UL)
                     : "rcx", "rdi", "memory");
    if (mitigations.controls >> EPHOR_FLUSH_CMD_SHIFT & FLUSH_CMD_L1D)
        wrmsr(MSR_FLUSH_CMD, FLUSH_CMD_L1D);
    else
        fill_l1d();
}

void mitigations_before_idle(void)
{
    if (mitigations.defences & EPHOR_DEFENCE_VERW)
        __asm__ volatile("verw %0" : : "m"(mitigations_selector) : "cc");
}

/* How many low bits of an APIC ID number the threads of a core. */
static unsigned thread_bits(void)
{
    return offer.cpuid.basic[LEAF_TOPOLOGY].eax & 0x1f;
}

bool mitigations_allow_halts(void)
{
    return !(mitigations.defences & EPHOR_DEFENCE_EXIT_IBPB) || !thread_bits();
}

static bool share_core(const struct cpu *one, const struct cpu *other)
{
    return one->apic_id >> thread_bits() == other->apic_id >> thread_bits();
}

/* The threads of a Zen 1 core have one LS_CFG, so its bit stays set while any of them wants that.
 */
COLD void mitigations_set_ssbd(struct cpu *cpu, uint64_t value)
{
    static struct spinlock lock;
    unsigned family = signature_family(model.signature);
    uint64_t ssbd = BIT(family == FAMILY_BULLDOZER ? 54 : family == FAMILY_JAGUAR ? 33 : 10);

    spin_lock(&lock);
    cpu->virt_spec_ctrl = value;
    for (unsigned i = 0; i < cpu_count; i++)
        value |= share_core(cpus[i], cpu) ? cpus[i]->virt_spec_ctrl : 0;
    if (model.is_virtual)
        wrmsr(MSR_VIRT_SPEC_CTRL, cpu->virt_spec_ctrl);
    else
        wrmsr(MSR_LS_CFG, (rdmsr(MSR_LS_CFG) & ~ssbd) | (value ? ssbd : 0));
    spin_unlock(&lock);
}

unsigned mitigations_first_thread(unsigned cpu)
{
    for (unsigned first = 0; (mitigations.defences & EPHOR_DEFENCE_WHOLE_CORES) && first < cpu;
         first++) {
        if (share_core(cpus[first], cpus[cpu]))
            return first;
    }
    return cpu;
}
