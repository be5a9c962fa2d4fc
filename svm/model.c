/* Runs a device model on AMD-V. Few of its exits mean anything, and none reaches exit.c. */
#include "hypervisor/cpu/cpu.h"
#include "svm/svm.h"

static COLD struct model_exit take_other(struct vcpu *vcpu, uint32_t code)
{
    switch (code) {
    case VMEXIT_INTR:
    case VMEXIT_NMI:
    case VMEXIT_SMI:
        interrupts_handle(trap_acknowledge());
        return (struct model_exit){.kind = MODEL_INTERRUPTED};
    case VMEXIT_NPF:
        return (struct model_exit){MODEL_MISSED, vmcb_of(vcpu)->exit_info2};
    case VMEXIT_EXCP0 ... VMEXIT_EXCP31:
        return (struct model_exit){MODEL_FAULTED, code - VMEXIT_EXCP0};
    default:
        /* A failed entry may have skipped the TLB flush that newly assigned tags rely on. */
        asid_pool_reset(&vcpu->cpu->asids, vcpu->cpu->asids.highest);
        return (struct model_exit){.kind = MODEL_STRAYED};
    }
}

struct model_exit svm_run_model(struct vcpu *vcpu)
{
    struct vmcb *vmcb = vmcb_of(vcpu);

    vmcb->rax = vcpu->gprs[EPHOR_RAX];
    svm_enter(&vcpu);
    stgi();
    vmcb = vmcb_of(vcpu);
    vmcb->clean = svm_setup.all_clean;
    vmcb->tlb_control = 0;
    vcpu->gprs[EPHOR_RAX] = vmcb->rax;
    if (likely((uint32_t)vmcb->exit_code == VMEXIT_VMMCALL))
        return (struct model_exit){.kind = MODEL_CALLED};
    return take_other(vcpu, (uint32_t)vmcb->exit_code);
}
