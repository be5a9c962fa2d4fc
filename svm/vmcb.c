/* Sets up a vCPU's VMCB. */
#include "hypervisor/assign/devices.h"
#include "svm/quirks.h"

#define INTERCEPTS                                                                                 \
    (INTERCEPT(INTR) | INTERCEPT(NMI) | INTERCEPT(RDPMC) | INTERCEPT(CPUID) | INTERCEPT(RSM) |     \
     INTERCEPT(INVD) | INTERCEPT(HLT) | INTERCEPT(INVLPGA) | INTERCEPT(IOIO) | INTERCEPT(MSR) |    \
     INTERCEPT(SHUTDOWN) | INTERCEPT(VMRUN) | INTERCEPT(VMMCALL) | INTERCEPT(VMLOAD) |             \
     INTERCEPT(VMSAVE) | INTERCEPT(STGI) | INTERCEPT(CLGI) | INTERCEPT(SKINIT) |                   \
     INTERCEPT(WBINVD) | INTERCEPT(MONITOR) | INTERCEPT(MWAIT) | INTERCEPT(XSETBV) |               \
     INTERCEPT(RDPRU))

#define PAUSES_BEFORE_EXIT 3000

/*
 * A model runs with its guest's LDTR and TR, which VMRUN does not switch. So the two together could
 * build a call gate to ring 0. That must gain them nothing: every MSR and debug register exits even
 * in ring 0.
 */
static void confine_model(struct vmcb *vmcb)
{
    vmcb->intercepts &= ~INTERCEPT(PAUSE);
    vmcb->msrpm = vmcb->iopm; /* a model's I/O bitmap is all ones, and long enough */
    vmcb->dr_reads = UINT16_MAX;
    vmcb->dr_writes = UINT16_MAX;
}

static COLD void initialize(struct vcpu *vcpu)
{
    struct vmcb *vmcb = vmcb_of(vcpu);

    vcpu->host_word = virt_to_phys(vmcb);
    vmcb->intercepts = INTERCEPTS;
    /*
     * Not where the vCPU has real ports: firmware may trap one, and an intercept would lose that
     * SMI.
     */
    if (quirk_must_intercept_smi() || (!vcpu_is_loader(vcpu) && !vcpu->partition->assignment.ports))
        vmcb->intercepts |= INTERCEPT(SMI);
    /* A spinning vCPU can only yield to a sibling, so without one the exits are useless. */
    if ((svm_setup.features & SVM_PAUSE_FILTER) && vcpu->partition->vcpu_count > 1) {
        vmcb->intercepts |= INTERCEPT(PAUSE);
        vmcb->pause_filter_count = PAUSES_BEFORE_EXIT;
    }
    to_svm(vcpu)->lacks_pause_filter =
        !(svm_setup.features & SVM_PAUSE_FILTER) && vcpu->partition->vcpu_count > 1;
    vmcb->exception_intercepts = quirk_exception_intercepts(vcpu);
    vmcb->iopm = ports_bitmap(vcpu);
    vmcb->msrpm = svm_setup.msrpm;
    vmcb->virtual_interrupt = V_INTR_MASKING | V_IGN_TPR;
    svm_intercept_cr_writes(vcpu);
    vmcb->nested_control = NESTED_PAGING;
    vmcb->nested_cr3 = vcpu_nested_root(vcpu);
    vmcb->pat = PAT_RESET;
    vmcb->dr6 = DR6_RESET;
    to_svm(vcpu)->watched_dr7 = svm_setup.sticky_breakpoints;
    if (vcpu->is_model)
        confine_model(vmcb);
}

void svm_select(struct vcpu *vcpu)
{
    if (unlikely(!vmcb_of(vcpu)->intercepts))
        initialize(vcpu);
}

/* Clears the clean bits, since the next CPU may have cached an older copy of the VMCB. */
void svm_release(struct vcpu *vcpu)
{
    vmcb_to_change(vcpu);
}

/*
 * Not needed on AMD-V: there Linux uses retpolines instead of setting IBRS for each system call, so
 * its writes are few enough to exit. Newer CPUs OR a field of the VMCB into the host's
 * IA32_SPEC_CTRL, and that field stays zero.
 */
uint64_t *svm_pass_spec_ctrl(struct vcpu *vcpu, uint64_t root_value)
{
    (void)vcpu;
    (void)root_value;
    return NULL;
}

/* Nested translations are tagged with the ASID, so a new ASID flushes them. */
void svm_flush_nested(struct vcpu *vcpu)
{
    vcpu->asid = (struct asid){0};
}

void svm_set_asid(struct vcpu *vcpu, uint32_t tag, bool flush_all)
{
    struct vmcb *vmcb = vmcb_to_change(vcpu);

    vmcb->asid = tag;
    vmcb->tlb_control = flush_all ? TLB_FLUSH_ALL : 0;
}
