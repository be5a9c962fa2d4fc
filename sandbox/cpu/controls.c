/* Works out the controls of speculation that a CPU has. */
#include "sandbox/cpu/controls.h"

#include "ephor/defences.h"

/* Intel announces each control in leaf 7, and AMD in leaf 0x80000008. */
static uint64_t spec_ctrl_bits(const struct ephor_cpuid *table)
{
    uint32_t leaf_7 = table->basic[LEAF_MORE_FEATURES].edx;
    uint32_t leaf_7_2 = table->leaf_7_2.edx;
    uint32_t leaf_x8 = table->extended[XLEAF_SIZES].ebx;

    /* An Intel CPU that has IBRS accepts STIBP too, if only to ignore it. */
    return (leaf_7 & CPUID_7_EDX_IBPB ? SPEC_CTRL_IBRS | SPEC_CTRL_STIBP : 0) |
           (leaf_7 & CPUID_7_EDX_STIBP ? SPEC_CTRL_STIBP : 0) |
           (leaf_7 & CPUID_7_EDX_SSBD ? SPEC_CTRL_SSBD : 0) |
           (leaf_7_2 & CPUID_72_EDX_PSFD ? SPEC_CTRL_PSFD : 0) |
           (leaf_7_2 & CPUID_72_EDX_IPRED_CTRL ? SPEC_CTRL_IPRED_DIS : 0) |
           (leaf_7_2 & CPUID_72_EDX_RRSBA_CTRL ? SPEC_CTRL_RRSBA_DIS : 0) |
           (leaf_7_2 & CPUID_72_EDX_DDPD_U ? SPEC_CTRL_DDPD_U : 0) |
           (leaf_7_2 & CPUID_72_EDX_BHI_CTRL ? SPEC_CTRL_BHI_DIS_S : 0) |
           (leaf_x8 & CPUID_X8_EBX_IBRS ? SPEC_CTRL_IBRS : 0) |
           (leaf_x8 & CPUID_X8_EBX_STIBP ? SPEC_CTRL_STIBP : 0) |
           (leaf_x8 & CPUID_X8_EBX_SSBD ? SPEC_CTRL_SSBD : 0) |
           (leaf_x8 & CPUID_X8_EBX_PSFD ? SPEC_CTRL_PSFD : 0);
}

static uint64_t pred_cmd_bits(const struct ephor_cpuid *table)
{
    if (!(table->basic[LEAF_MORE_FEATURES].edx & CPUID_7_EDX_IBPB) &&
        !(table->extended[XLEAF_SIZES].ebx & CPUID_X8_EBX_IBPB))
        return 0;
    return PRED_CMD_IBPB | (table->leaf_80000021.eax & CPUID_X21_EAX_SBPB ? PRED_CMD_SBPB : 0);
}

uint32_t controls_announced(const struct ephor_cpuid *table)
{
    bool flushes = table->basic[LEAF_MORE_FEATURES].edx & CPUID_7_EDX_L1D_FLUSH;
    bool has_virt_ssbd = table->extended[XLEAF_SIZES].ebx & CPUID_X8_EBX_VIRT_SSBD;

    return (uint32_t)(spec_ctrl_bits(table) | pred_cmd_bits(table) << EPHOR_PRED_CMD_SHIFT |
                      (flushes ? FLUSH_CMD_L1D : 0) << EPHOR_FLUSH_CMD_SHIFT |
                      (has_virt_ssbd ? SPEC_CTRL_SSBD : 0) << EPHOR_VIRT_CTRL_SHIFT);
}
