/* A guest's own controls of speculation. speculation.h tells how they share the real MSR. */
#include "hypervisor/vcpu/speculation.h"

#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/partition/partition.h"
#include "hypervisor/vcpu/backend.h"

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

/* The bits of one of the three MSRs that a table announces. Without any, there is no such MSR. */
static uint64_t announced_bits(const struct ephor_cpuid *table, uint32_t msr)
{
    uint32_t leaf_7 = table->basic[LEAF_MORE_FEATURES].edx;

    if (msr == MSR_SPEC_CTRL)
        return spec_ctrl_bits(table);
    if (msr == MSR_FLUSH_CMD)
        return leaf_7 & CPUID_7_EDX_L1D_FLUSH ? FLUSH_CMD_L1D : 0;
    if (!(leaf_7 & CPUID_7_EDX_IBPB) && !(table->extended[XLEAF_SIZES].ebx & CPUID_X8_EBX_IBPB))
        return 0;
    return PRED_CMD_IBPB | (table->leaf_80000021.eax & CPUID_X21_EAX_SBPB ? PRED_CMD_SBPB : 0);
}

/*
 * A partition's table may come from a file, and a bit that the CPU lacks would fault in root mode.
 * Only the resident vCPU is a guest: no other may undo what that guest has set.
 */
static uint64_t usable_bits(const struct vcpu *vcpu, uint32_t msr)
{
    if (vcpu->cpu->resident != vcpu)
        return 0;
    return announced_bits(&vcpu->partition->cpuid, msr) & announced_bits(&offer.cpuid, msr);
}

static uint64_t real_value(const struct vcpu *vcpu)
{
    return vcpu->msrs.speculation.spec_ctrl | mitigations.spec_ctrl;
}

static void write_real(struct vcpu *vcpu)
{
    vcpu->cpu->spec_ctrl = real_value(vcpu);
    wrmsr(MSR_SPEC_CTRL, vcpu->cpu->spec_ctrl);
}

void speculation_load(struct vcpu *vcpu)
{
    if (unlikely(vcpu->cpu->spec_ctrl != real_value(vcpu)))
        write_real(vcpu);
}

bool speculation_read_control(const struct vcpu *vcpu, uint64_t *value)
{
    const struct speculation *own = &vcpu->msrs.speculation;
    uint64_t usable = usable_bits(vcpu, MSR_SPEC_CTRL);

    /* The real MSR also takes bits that the guest was not offered, which no restore would. */
    *value = (own->direct ? *own->direct : own->spec_ctrl) & usable;
    return usable;
}

static void write_control(struct vcpu *vcpu, uint64_t value)
{
    struct speculation *own = &vcpu->msrs.speculation;
    bool clears_ibrs = own->spec_ctrl & ~value & SPEC_CTRL_IBRS;

    /* A guest is not told of sibling threads, so it would not replace a defence against them. */
    if (clears_ibrs && !mitigations.guards_threads)
        own->direct = backend_pass_spec_ctrl(vcpu, mitigations.spec_ctrl);
    if (own->direct)
        *own->direct = value;
    own->spec_ctrl = own->direct ? 0 : value;
    /* Also when nothing changes: without enhanced IBRS, it is the write that acts as a barrier. */
    write_real(vcpu);
}

bool speculation_write_msr(struct vcpu *vcpu, uint32_t msr, uint64_t value)
{
    uint64_t usable = usable_bits(vcpu, msr);

    if (!usable || (value & ~usable))
        return false;
    if (msr == MSR_SPEC_CTRL)
        write_control(vcpu, value);
    else
        wrmsr(msr, value);
    return true;
}
