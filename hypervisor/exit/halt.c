/*
 * Lets a vCPU that has a CPU to itself halt without an exit.
 *
 * That begins with a halt that has interrupts enabled, as an idle loop's has. It ends whenever root
 * mode needs to see the next halt: after a pause, a change of schedule, a reset or a kick. So a
 * vCPU that is parked with interrupts disabled is soon known to be asleep. The back ends also make
 * halts exit while a window is armed.
 */
#include "hypervisor/exit/parts.h"

#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/partition/partition.h"
#include "hypervisor/vcpu/backend.h"

static NOINLINE void choose(struct vcpu *vcpu, bool halts_alone)
{
    vcpu->halts_alone = halts_alone;
    if (!vcpu->windows)
        backend_set_windows(vcpu, 0);
}

NOINLINE void halt_stop_exits(struct vcpu *vcpu)
{
    if (vcpu->partition->paravirt && !backend.needs_halt_exits && mitigations_allow_halts() &&
        !vcpu->kicked && !vcpu->debug.wanted.flags && (vcpu_get(vcpu, REGISTER_RFLAGS) & RFLAGS_IF))
        choose(vcpu, true);
}

void halt_resume_exits(struct vcpu *vcpu)
{
    if (vcpu->halts_alone)
        choose(vcpu, false);
}
