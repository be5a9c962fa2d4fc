/* Runs a device model on VT-x. Few of its exits mean anything, and none reaches exit.c. */
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/interrupts.h"
#include "vmx/vmx.h"

static struct model_exit take_exception(void)
{
    struct event event = {.info = (uint32_t)vmread(EXIT_EVENT)};

    if (event_type(event) != EVENT_NMI)
        return (struct model_exit){MODEL_FAULTED, event_vector(event)};
    vmx_take_nmi();
    return (struct model_exit){.kind = MODEL_INTERRUPTED};
}

static COLD struct model_exit take_other(struct vcpu *vcpu, uint32_t reason)
{
    switch (reason) {
    case REASON_INTERRUPT:
        interrupts_handle((uint8_t)vmread(EXIT_EVENT));
        return (struct model_exit){.kind = MODEL_INTERRUPTED};
    case REASON_EPT_VIOLATION:
        return (struct model_exit){MODEL_MISSED, vmread(GUEST_PHYSICAL_ADDRESS)};
    case REASON_EXCEPTION_OR_NMI:
        return take_exception();
    case REASON_ENTRY_FAILED | REASON_MACHINE_CHECK:
        return (struct model_exit){MODEL_FAULTED, VECTOR_MC};
    default:
        /* A failed entry may have skipped the TLB flush that newly assigned tags rely on. */
        asid_pool_reset(&vcpu->cpu->asids, vcpu->cpu->asids.highest);
        return (struct model_exit){.kind = MODEL_STRAYED};
    }
}

struct model_exit vmx_run_model(struct vcpu *vcpu)
{
    uint32_t reason = vmx_enter(&vcpu);

    if (likely(reason == REASON_VMCALL))
        return (struct model_exit){.kind = MODEL_CALLED};
    return take_other(vcpu, reason);
}
