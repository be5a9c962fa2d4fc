/* What debugging and tracing need of the VMCS. */
#include "hypervisor/exit/exit.h"
#include "hypervisor/host/host.h"
#include "vmx/vmx.h"

void vmx_update_exceptions(struct vcpu *vcpu)
{
    vmwrite(EXCEPTION_BITMAP, exit_exception_bitmap(vcpu));
}

uint16_t vmx_describe_exit(struct vcpu *vcpu, uint64_t *detail)
{
    uint16_t reason = (uint16_t)vmread(EXIT_REASON);

    (void)vcpu;
    if (reason == REASON_EPT_VIOLATION)
        *detail = vmread(GUEST_PHYSICAL_ADDRESS);
    else
        *detail = vmread(reason == REASON_EXCEPTION_OR_NMI ? EXIT_EVENT : EXIT_QUALIFICATION);
    return reason;
}

uint64_t vmx_read_field(struct vcpu *vcpu, uint64_t field)
{
    uint64_t value = UINT64_MAX;

    (void)vcpu;
    if (field - EPHOR_FIELD_MSRS < PAGE_SIZE)
        return host_read_word(vmread(MSR_BITMAPS) + field - EPHOR_FIELD_MSRS);
    /* VMREAD of a field that the CPU does not have fails, and leaves `value` unchanged. */
    __asm__ volatile("vmread %1, %0" : "+r"(value) : "r"(field) : "cc");
    return value;
}
