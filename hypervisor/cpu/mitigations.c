/* Clears what one guest leaves in a CPU's predictors and buffers. */
#include "hypervisor/cpu/mitigations.h"

#include "hypervisor/cpu/features.h"
#include "hypervisor/cpu/trap.h"
#include "hypervisor/log/log.h"
#include "lib/atomic.h"

#define MSR_PRED_CMD  0x49
#define MSR_FLUSH_CMD 0x10b

static bool enabled = true;
static bool has_ibpb;
static bool has_l1d_flush;
static bool has_verw;

void mitigations_detect(void)
{
    uint32_t leaf7 = features_leaf(7, 0).edx;

    has_ibpb = (leaf7 & CPUID_7_EDX_IBPB) ||
               (features_leaf(CPUID_EXTENDED + 8, 0).ebx & CPUID_X8_EBX_IBPB);
    has_l1d_flush = leaf7 & CPUID_7_EDX_L1D_FLUSH;
    has_verw = leaf7 & CPUID_7_EDX_MD_CLEAR;
    log_line("mitigations between partitions:%s%s%s%s", has_ibpb ? " IBPB" : "",
             has_l1d_flush ? " L1D-flush" : "", has_verw ? " VERW" : "",
             has_ibpb || has_l1d_flush || has_verw ? "" : " the CPU offers none");
}

void mitigations_enable(bool enable)
{
    atomic_set(&enabled, enable);
}

void mitigations_between_partitions(void)
{
    static const uint16_t selector = SELECTOR_DATA;

    if (!atomic_get(&enabled))
        return;
    if (has_ibpb)
        wrmsr(MSR_PRED_CMD, 1);
    if (has_l1d_flush)
        wrmsr(MSR_FLUSH_CMD, 1);
    if (has_verw)
        __asm__ volatile("verw %0" : : "m"(selector) : "cc");
}
