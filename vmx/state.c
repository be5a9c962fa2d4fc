/* A guest's registers on VT-x. */
#include "hypervisor/cpu/offer.h"
#include "vmx/vmx.h"

#define SEGMENT_ATTRIBUTES 0xf0ffU

static const uint32_t switched_msrs[VMX_SWITCHED_MSRS] = {
    MSR_STAR, MSR_LSTAR, MSR_CSTAR, MSR_FMASK, MSR_KERNEL_GS_BASE,
};

static const uint16_t plain_fields[] = {
    [EPHOR_RSP] = GUEST_RSP,
    [REGISTER_RIP] = GUEST_RIP,
    [REGISTER_RFLAGS] = GUEST_RFLAGS,
    [REGISTER_CR3] = GUEST_CR3,
    [REGISTER_PAT] = GUEST_PAT,
    [REGISTER_DR7] = GUEST_DR7,
    [REGISTER_TSC_OFFSET] = TSC_OFFSET,
};

void vmx_save(struct vcpu *vcpu)
{
    struct vmx_vcpu *vmx = to_vmx(vcpu);

    vmx->cr2 = read_cr2();
    vmx->dr6 = read_dr6();
    for (size_t i = 0; i < VMX_SWITCHED_MSRS; i++)
        vmx->msrs[i] = rdmsr(switched_msrs[i]);
}

void vmx_restore(struct vcpu *vcpu)
{
    const struct vmx_vcpu *vmx = to_vmx(vcpu);

    write_cr2(vmx->cr2);
    write_dr6(vmx->dr6);
    for (size_t i = 0; i < VMX_SWITCHED_MSRS; i++)
        wrmsr(switched_msrs[i], vmx->msrs[i]);
}

static uint64_t read_shadowed(enum vmcs_field real, enum vmcs_field shadow, uint64_t mask)
{
    return (vmread(real) & ~mask) | (vmread(shadow) & mask);
}

uint64_t vmx_get(struct vcpu *vcpu, unsigned reg)
{
    switch (reg) {
    case REGISTER_CR0:
        return read_shadowed(GUEST_CR0, CR0_SHADOW, ~CR0_GUEST_OWNED);
    case REGISTER_CR4:
        return read_shadowed(GUEST_CR4, CR4_SHADOW, CR4_HOST_OWNED);
    case REGISTER_CR2:
        return read_cr2();
    case REGISTER_DR6:
        return read_dr6();
    case REGISTER_TPR:
        return vcpu->tpr;
    case REGISTER_CS_L:
        return vmread(GUEST_CS_ACCESS) & EPHOR_SEGMENT_L;
    case REGISTER_CPL:
        return vmread(GUEST_SS_ACCESS) >> EPHOR_SEGMENT_DPL_SHIFT & 3;
    default:
        return vmread(plain_fields[reg]);
    }
}

void vmx_set(struct vcpu *vcpu, unsigned reg, uint64_t value)
{
    (void)vcpu;
    switch (reg) {
    case REGISTER_CR0:
        vmwrite(CR0_SHADOW, value);
        vmwrite(GUEST_CR0, (value | CR0_FORCED_ON) & ~CR0_FORCED_OFF);
        break;
    case REGISTER_CR4:
        vmwrite(CR4_SHADOW, value);
        vmwrite(GUEST_CR4, value | CR4_VMX_FORCED_ON);
        break;
    case REGISTER_CR2:
        write_cr2(value);
        break;
    case REGISTER_DR6:
        write_dr6(value);
        break;
    case REGISTER_EFER:
        vmwrite(GUEST_EFER, value);
        vmwrite(ENTRY_CONTROLS, vmx_setup.entry | (value & EFER_LMA ? ENTRY_LONG_MODE : 0));
        break;
    case REGISTER_PDPTE0 ... REGISTER_PDPTE0 + 3:
        vmwrite(GUEST_PDPTE0 + 2 * (reg - REGISTER_PDPTE0), value);
        break;
    default:
        vmwrite(plain_fields[reg], value);
    }
}

struct ephor_segment vmx_get_segment(struct vcpu *vcpu, enum ephor_segment_id id)
{
    struct ephor_segment segment = {
        .base = vmread(GUEST_ES_BASE + 2 * id),
        .limit = (uint32_t)vmread(GUEST_ES_LIMIT + 2 * id),
    };
    uint64_t access;

    (void)vcpu;
    if (id >= EPHOR_GDTR)
        return segment;
    access = vmread(GUEST_ES_ACCESS + 2 * id);
    segment.selector = (uint16_t)vmread(GUEST_ES_SELECTOR + 2 * id);
    segment.attributes = access & SEGMENT_ATTRIBUTES;
    if (access & SEGMENT_UNUSABLE)
        segment.attributes &= (uint16_t)~EPHOR_SEGMENT_P;
    return segment;
}

void vmx_set_segment(struct vcpu *vcpu, enum ephor_segment_id id,
                     const struct ephor_segment *segment)
{
    uint32_t access = segment->attributes & SEGMENT_ATTRIBUTES;

    (void)vcpu;
    vmwrite(GUEST_ES_BASE + 2 * id, segment->base);
    vmwrite(GUEST_ES_LIMIT + 2 * id, segment->limit);
    if (id >= EPHOR_GDTR)
        return;
    vmwrite(GUEST_ES_SELECTOR + 2 * id, segment->selector);
    vmwrite(GUEST_ES_ACCESS + 2 * id, access | (access & EPHOR_SEGMENT_P ? 0 : SEGMENT_UNUSABLE));
}
