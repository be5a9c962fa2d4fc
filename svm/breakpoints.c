/*
 * QEMU 7.2 inserts and removes breakpoints only when an instruction writes DR7, and not when VMRUN
 * or an exit does. A guest's breakpoints would go on firing in the loader and in other guests. So
 * on QEMU, and only on QEMU, root mode writes DR7 around each run of a guest that has breakpoints.
 *
 * To remove a breakpoint, QEMU takes its kind from DR7, and corrupts its own state if DR7 no
 * longer has the kind with which the breakpoint was inserted.
 */
#include "hypervisor/exit/exit.h"
#include "lib/x86.h"
#include "svm/svm.h"

#define CPUID_HYPERVISOR 0x40000000U
#define SIGNATURE_TCG    0x54474354U /* "TCGT" */

#define ALL_DRS 0xff

/* Root mode's DR7: four disabled port breakpoints, a kind that QEMU can remove without harm. */
#define DR7_IDLE (0x22220000ULL | DR7_RESET)

void svm_breakpoints_start_cpu(void)
{
    svm_setup.sticky_breakpoints =
        cpuid(CPUID_HYPERVISOR, 0).ebx == SIGNATURE_TCG ? DR7_ENABLES : 0;
    if (svm_setup.sticky_breakpoints)
        write_dr7(DR7_IDLE);
}

/* QEMU also ignores DR7.GD, on which the debugger relies, so DR accesses exit instead. */
static bool is_guarded(const struct vcpu *vcpu)
{
    return vcpu->debug.wanted.flags & EPHOR_DEBUG_REGISTERS;
}

COLD void svm_breakpoints_insert(struct vcpu *vcpu)
{
    struct vmcb *vmcb = vmcb_to_change(vcpu);

    if (!(vmcb->dr7 & DR7_RESET))
        return;
    /* An exit restores the DR7 written below, so the guest must exit before changing a kind. */
    vmcb->dr_reads = is_guarded(vcpu) ? ALL_DRS : 0;
    vmcb->dr_writes = vmcb->dr_reads | BIT(5) | BIT(7);
    write_dr7(vmcb->dr7 & ~DR7_GD);
    /* All this must be undone even if a task switch disables the breakpoints, which does not exit.
     */
    to_svm(vcpu)->watched_dr7 |= DR7_RESET;
}

COLD void svm_breakpoints_remove(struct vcpu *vcpu)
{
    struct vmcb *vmcb = vmcb_to_change(vcpu);

    write_dr7(vmcb->dr7 & ~(DR7_ENABLES | DR7_GD));
    write_dr7(DR7_IDLE);
    vmcb->dr_reads = 0;
    vmcb->dr_writes = 0;
    vmcb->dr7 |= DR7_RESET;
    to_svm(vcpu)->watched_dr7 = DR7_ENABLES;
    vcpu_note(vcpu, WORK_LOOK);
}

void svm_breakpoints_handle_access(struct vcpu *vcpu)
{
    if (is_guarded(vcpu)) {
        exit_exception(vcpu, VECTOR_DB, 0, DR6_BD);
        return;
    }
    /*
     * Let the guest repeat its write. Clearing DR7's fixed bit makes the old value differ from any
     * new one, so that QEMU inserts all breakpoints anew.
     */
    vmcb_to_change(vcpu)->dr7 &= ~DR7_RESET;
}
