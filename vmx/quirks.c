/*
 * Bochs 2.7 masks real interrupts if a guest is entered with its own off, so that such a guest
 * could keep the CPU for ever. Where a probe finds this fault, root mode lets them in at
 * intervals, and the preemption timer makes sure of an exit. Other CPUs pay one test for each exit.
 */
#include "drivers/apic.h"
#include "hypervisor/cpu/clock.h"
#include "hypervisor/cpu/interrupts.h"
#include "hypervisor/log/log.h"
#include "hypervisor/vcpu/exit.h"
#include "vmx/vmx.h"

#define POLL_US 250

static uint32_t poll_interval; /* in the timer's ticks */

void vmx_quirk_begin_probe(struct vcpu *vcpu)
{
    interrupts_kick(vcpu->cpu);
    while (!apic_is_pending(INTERRUPT_KICK))
        cpu_relax();
    vcpu_note(vcpu, WORK_LOOK);
}

void vmx_quirk_end_probe(uint64_t first_rip)
{
    if (vmread(GUEST_RIP) == first_rip || !(rdmsr(MSR_VMX_PINBASED) >> 32 & PIN_PREEMPTION_TIMER))
        return;
    poll_interval = (uint32_t)(clock_us(POLL_US) >> (rdmsr(MSR_VMX_MISC) & MISC_TIMER_SHIFT));
    vmx_setup.must_poll = true;
    log_line("this VT-x lets a guest hold back real interrupts: polling for them");
}

COLD void vmx_quirk_set_polling(struct vcpu *vcpu, bool polling)
{
    to_vmx(vcpu)->poll_at = polling ? vcpu->exited_at + clock_us(POLL_US) : 0;
    vmwrite(PIN_CONTROLS, vmx_setup.pin | (polling ? PIN_PREEMPTION_TIMER : 0));
    vmwrite(PREEMPTION_TIMER, poll_interval);
}

COLD void vmx_quirk_poll(struct vcpu *vcpu)
{
    to_vmx(vcpu)->poll_at = vcpu->exited_at + clock_us(POLL_US);
    interrupts_let_in();
    exit_interrupt(vcpu);
}
