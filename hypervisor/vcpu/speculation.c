/* A guest's own controls of speculation. speculation.h tells how they share the real MSR. */
#include "hypervisor/vcpu/speculation.h"

#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/partition/partition.h"
#include "hypervisor/vcpu/backend.h"

/*
 * The bits of one of the MSRs that a vCPU may set. Without any, there is no such MSR. A
 * partition's controls may come from a file, and a bit that the CPU lacks would fault in root mode.
 * Only the resident vCPU is a guest: no other may undo what that guest has set.
 */
static uint64_t usable_bits(const struct vcpu *vcpu, uint32_t msr)
{
    uint32_t controls = vcpu->partition->controls & mitigations.controls;

    if (vcpu->cpu->resident != vcpu)
        return 0;
    if (msr == MSR_SPEC_CTRL)
        return (uint16_t)controls;
    if (msr == MSR_PRED_CMD)
        return (uint8_t)(controls >> EPHOR_PRED_CMD_SHIFT);
    return controls >> (msr == MSR_FLUSH_CMD ? EPHOR_FLUSH_CMD_SHIFT : EPHOR_VIRT_CTRL_SHIFT) & 0xf;
}

static uint64_t real_value(const struct vcpu *vcpu)
{
    const struct speculation *own = &vcpu->msrs.speculation;

    return own->spec_ctrl | (own->virt_spec_ctrl & mitigations.controls) | mitigations.spec_ctrl;
}

static void write_real(struct vcpu *vcpu)
{
    vcpu->cpu->spec_ctrl = real_value(vcpu);
    wrmsr(MSR_SPEC_CTRL, vcpu->cpu->spec_ctrl);
}

void speculation_load(struct vcpu *vcpu)
{
    uint64_t not_in_spec_ctrl = vcpu->msrs.speculation.virt_spec_ctrl & ~mitigations.controls;

    if (unlikely(vcpu->cpu->spec_ctrl != real_value(vcpu)))
        write_real(vcpu);
    if (unlikely(vcpu->cpu->virt_spec_ctrl != not_in_spec_ctrl))
        mitigations_set_ssbd(vcpu->cpu, not_in_spec_ctrl);
}

bool speculation_read_msr(const struct vcpu *vcpu, uint32_t msr, uint64_t *value)
{
    const struct speculation *own = &vcpu->msrs.speculation;
    uint64_t usable = usable_bits(vcpu, msr);
    uint64_t spec_ctrl = own->direct ? *own->direct : own->spec_ctrl;

    /* The real MSR also takes bits that the guest was not offered, which no restore would. */
    *value = (msr == MSR_SPEC_CTRL ? spec_ctrl : own->virt_spec_ctrl) & usable;
    return usable;
}

static void write_control(struct vcpu *vcpu, uint64_t value)
{
    struct speculation *own = &vcpu->msrs.speculation;
    bool clears_ibrs = own->spec_ctrl & ~value & SPEC_CTRL_IBRS;
    bool guards_threads = mitigations.spec_ctrl && offer.cpuid.basic[LEAF_TOPOLOGY].ebx > 1 &&
                          !(mitigations.defences & EPHOR_DEFENCE_WHOLE_CORES);

    /* A guest is not told of sibling threads, so it would not replace a defence against them. */
    if (clears_ibrs && !guards_threads)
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
    if (msr == MSR_SPEC_CTRL) {
        write_control(vcpu, value);
    } else if (msr == MSR_VIRT_SPEC_CTRL) {
        vcpu->msrs.speculation.virt_spec_ctrl = value;
        speculation_load(vcpu);
    } else {
        wrmsr(msr, value);
    }
    return true;
}
