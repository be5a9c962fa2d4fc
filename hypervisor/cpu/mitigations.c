/* Defences against speculative execution and CPU errata. Retpolines come from the compiler. */
#include "hypervisor/cpu/mitigations.h"

#include "hypervisor/cpu/cpu.h"
#include "hypervisor/host/features.h"
#include "hypervisor/log/log.h"
#include "lib/x86_bits.h"

#define ARCH_CAP_IBRS_ALL BIT(1)

#define LEVEL_THREADS 1

struct mitigations mitigations;

/* How many low bits of an APIC ID number the threads of a core. */
static unsigned thread_bits;

uint64_t mitigations_arch_capabilities(void)
{
    bool present = features_leaf(7, 0).edx & CPUID_7_EDX_ARCH_CAPABILITIES;

    return present ? rdmsr(MSR_ARCH_CAPABILITIES) : 0;
}

/* Enhanced IBRS also stops a sibling thread from steering predictions, so STIBP is not added. */
static uint64_t choose_spec_ctrl(uint32_t leaf7, uint32_t leaf_x8)
{
    if (mitigations_arch_capabilities() & ARCH_CAP_IBRS_ALL)
        return SPEC_CTRL_IBRS;
    if (thread_bits && ((leaf7 & CPUID_7_EDX_STIBP) || (leaf_x8 & CPUID_X8_EBX_STIBP)))
        return SPEC_CTRL_STIBP;
    return 0;
}

static void report(unsigned flaws)
{
    const struct mitigations *chosen = &mitigations;

    log_line("mitigations: retpolines, RSB fill%s%s%s%s%s%s%s", chosen->ibpb ? ", IBPB" : "",
             chosen->spec_ctrl & SPEC_CTRL_IBRS ? ", enhanced IBRS" : "",
             chosen->spec_ctrl & SPEC_CTRL_STIBP ? ", STIBP" : "",
             chosen->l1d_flush ? ", L1D flush" : "", chosen->verw ? ", VERW" : "",
             chosen->small_code_pages ? ", code in small pages" : "",
             chosen->whole_cores ? ", no shared cores" : "");
    if (!chosen->ibpb || ((flaws & FLAW_L1TF) && !chosen->l1d_flush) ||
        ((flaws & FLAW_MDS) && !chosen->verw))
        log_line("the CPU lacks IBPB, an L1D flush or a VERW that it needs: update its microcode");
}

void mitigations_choose(bool enable, unsigned flaws)
{
    uint32_t leaf7 = features_leaf(7, 0).edx;
    uint32_t leaf_x8 = features_leaf(CPUID_EXTENDED + 8, 0).ebx;
    struct ephor_leaf level = features_leaf(LEAF_TOPOLOGY, 0);
    bool has_threads = (level.ecx >> 8 & 0xff) == LEVEL_THREADS && (uint16_t)level.ebx > 1;

    thread_bits = has_threads ? level.eax & 0x1f : 0;
    if (!enable) {
        mitigations = (struct mitigations){.chosen = true};
        log_line("mitigations: off, but for retpolines");
        return;
    }
    mitigations = (struct mitigations){
        .fill_rsb = true,
        .chosen = true,
        .ibpb = (leaf7 & CPUID_7_EDX_IBPB) || (leaf_x8 & CPUID_X8_EBX_IBPB),
        .l1d_flush = (flaws & FLAW_L1TF) && (leaf7 & CPUID_7_EDX_L1D_FLUSH),
        .verw = leaf7 & CPUID_7_EDX_MD_CLEAR,
        .whole_cores = thread_bits && (flaws & (FLAW_L1TF | FLAW_MDS)),
        .small_code_pages = flaws & FLAW_ITLB_MULTIHIT,
        .spec_ctrl = choose_spec_ctrl(leaf7, leaf_x8),
    };
    mitigations.guards_threads = mitigations.spec_ctrl && thread_bits && !mitigations.whole_cores;
    report(flaws);
}

void mitigations_between_vcpus(void)
{
    static const uint16_t selector = SELECTOR_DATA;

    if (mitigations.ibpb)
        wrmsr(MSR_PRED_CMD, PRED_CMD_IBPB);
    if (mitigations.l1d_flush)
        wrmsr(MSR_FLUSH_CMD, FLUSH_CMD_L1D);
    if (mitigations.verw)
        __asm__ volatile("verw %0" : : "m"(selector) : "cc");
}

unsigned mitigations_first_thread(unsigned cpu)
{
    for (unsigned first = 0; mitigations.whole_cores && first < cpu; first++) {
        if (cpus[first]->apic_id >> thread_bits == cpus[cpu]->apic_id >> thread_bits)
            return first;
    }
    return cpu;
}
