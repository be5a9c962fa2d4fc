/*
 * Bochs 2.7 holds real interrupts back from a guest that was entered with RFLAGS.IF clear, so such
 * a guest could keep the CPU for ever.
 *
 * The machine's very first entry probes for this fault: it has IF clear and an interrupt pending,
 * so a correct CPU exits before the first instruction. If RIP moves instead, root mode from then on
 * takes real interrupts itself every POLL_US while a guest has IF clear, and the preemption timer
 * forces the exits for that. Other CPUs pay two tests for each exit.
 *
 * Nor does a real interrupt end a halt there while the guest has IF clear. So a guest that halts
 * alone has the preemption timer too, at a far longer interval.
 *
 * Bochs 3.0 has the same faults, and both have two more. A real interrupt makes them deliver a
 * waiting virtual one even if IF is clear, and a virtual one ends no halt. The first has no cure,
 * so where the probe fails, APICs are lent only if the boot option insists. Halts then exit.
 */
#include "hypervisor/cpu/clock.h"
#include "hypervisor/cpu/interrupts.h"
#include "hypervisor/exit/exit.h"
#include "hypervisor/host/multiboot.h"
#include "hypervisor/log/log.h"
#include "vmx/vmx.h"

#define POLL_US          250
#define HALT_POLL_FACTOR 400

static uint64_t poll_ticks;
static uint32_t poll_interval; /* in ticks of the preemption timer */

void vmx_quirk_end_probe(uint64_t first_rip)
{
    if (vmread(GUEST_RIP) == first_rip || !(rdmsr(MSR_VMX_PINBASED) >> 32 & PIN_PREEMPTION_TIMER))
        return;
    poll_ticks = clock_us(POLL_US);
    poll_interval = (uint32_t)(poll_ticks >> (rdmsr(MSR_VMX_MISC) & MISC_TIMER_SHIFT));
    vmx_setup.watched_flags = RFLAGS_IF;
    vmx_setup.step_flags |= RFLAGS_IF;
    backend.borrows_apics &=
        parse_is_word(parse_option(multiboot_command_line(), VIRTUAL_INTERRUPTS_OPTION), "on");
    backend.needs_halt_exits = backend.borrows_apics;
    log_line("this VT-x lets a guest hold back real interrupts: polling for them%s",
             backend.borrows_apics ? "" : ", and using no virtual ones");
}

COLD void vmx_quirk_set_polling(struct vcpu *vcpu, uint64_t rflags)
{
    bool polling = !(rflags & RFLAGS_IF);
    bool timed = polling || vcpu->halts_alone;

    to_vmx(vcpu)->seen_flags = rflags & RFLAGS_IF;
    to_vmx(vcpu)->poll_at = polling ? vcpu->exited_at + poll_ticks : NEVER;
    vmwrite_bits(PIN_CONTROLS, PIN_PREEMPTION_TIMER, timed);
    vmwrite(PREEMPTION_TIMER, poll_interval * (polling ? 1 : HALT_POLL_FACTOR));
}

COLD void vmx_quirk_poll(struct vcpu *vcpu)
{
    if (to_vmx(vcpu)->poll_at != NEVER)
        to_vmx(vcpu)->poll_at = vcpu->exited_at + poll_ticks;
    interrupts_let_in();
    exit_interrupt(vcpu);
}
