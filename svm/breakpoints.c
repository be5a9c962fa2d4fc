/*
 * QEMU 7.2 inserts and removes breakpoints only when an instruction writes DR7, and not when VMRUN
 * or an exit does. A guest's breakpoints would go on firing in the loader and in other guests. So
 * there, and only there, root mode writes DR7 on behalf of a guest that has any.
 *
 * To remove a breakpoint, QEMU takes its kind from DR7, and corrupts itself if that is wrong.
 */
#include "hypervisor/vcpu/exit.h"
#include "lib/x86.h"
#include "svm/svm.h"

#define CPUID_HYPERVISOR 0x40000000U
#define SIGNATURE_TCG    0x54474354U /* "TCGT" */

#define ALL_DRS 0xff

/* Four disabled port breakpoints: the kind whose removal does nothing. */
#define DR7_IDLE (0x22220000ULL | DR7_RESET)

void svm_breakpoints_start_cpu(void)
{
    svm_setup.sticky_breakpoints =
        cpuid(CPUID_HYPERVISOR, 0).ebx == SIGNATURE_TCG ? DR7_ENABLES : 0;
    if (svm_setup.sticky_breakpoints)
        write_dr7(DR7_IDLE);
}

/* QEMU also ignores DR7.GD, on which the debugger relies, so intercepts stand in for that. */
static bool is_guarded(const struct vcpu *vcpu)
{
    return vcpu->debug.wanted.flags & EPHOR_DEBUG_REGISTERS;
}

COLD void svm_breakpoints_insert(struct vcpu *vcpu)
{
    struct vmcb *vmcb = vmcb_to_change(vcpu);

    if (!(vmcb->dr7 & DR7_RESET))
        return;
    /* The next exit puts this value back into DR7, so the kinds must not change until then. */
    vmcb->dr_reads = is_guarded(vcpu) ? ALL_DRS : 0;
    vmcb->dr_writes = vmcb->dr_reads | BIT(5) | BIT(7);
    write_dr7(vmcb->dr7 & ~DR7_GD);
}

COLD void svm_breakpoints_remove(struct vcpu *vcpu)
{
    struct vmcb *vmcb = vmcb_to_change(vcpu);

    write_dr7(vmcb->dr7 & ~(DR7_ENABLES | DR7_GD));
    write_dr7(DR7_IDLE);
    vmcb->dr_reads = 0;
    vmcb->dr_writes = 0;
    vmcb->dr7 |= DR7_RESET;
    vcpu_note(vcpu, WORK_LOOK);
}

void svm_breakpoints_handle_access(struct vcpu *vcpu)
{
    if (is_guarded(vcpu)) {
        exit_exception(vcpu, VECTOR_DB, 0, DR6_BD);
        return;
    }
    /* Without its fixed bit the old value is unlike any new one, and QEMU inserts them all anew. */
    vmcb_to_change(vcpu)->dr7 &= ~DR7_RESET;
}
