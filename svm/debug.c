/* What debugging and tracing need of the VMCB. */
#include "hypervisor/host/host.h"
#include "svm/quirks.h"

void svm_update_exceptions(struct vcpu *vcpu)
{
    struct vmcb *vmcb = vmcb_to_change(vcpu);

    vmcb->exception_intercepts = quirk_exception_intercepts(vcpu);
    /* QEMU treats INT3 as a software interrupt, which the intercept for #BP does not catch. */
    vmcb->intercepts &= ~INTERCEPT(SWINT);
    if (svm_setup.sticky_breakpoints && (vcpu->debug.intercepts & BIT(VECTOR_BP)))
        vmcb->intercepts |= INTERCEPT(SWINT);
}

uint16_t svm_describe_exit(struct vcpu *vcpu, uint64_t *detail)
{
    const struct vmcb *vmcb = vmcb_of(vcpu);

    *detail = vmcb->exit_code == VMEXIT_NPF ? vmcb->exit_info2 : vmcb->exit_info1;
    return (uint16_t)vmcb->exit_code;
}

uint64_t svm_read_field(struct vcpu *vcpu, uint64_t field)
{
    if (field - EPHOR_FIELD_MSRS < PAGE_SIZE)
        return host_read_word(svm_setup.msrpm + field - EPHOR_FIELD_MSRS);
    return field < PAGE_SIZE ? host_read_word(virt_to_phys(vcpu->control) + field) : UINT64_MAX;
}
