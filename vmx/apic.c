/*
 * Virtual interrupt delivery and posted interrupts for an x2APIC, as hypervisor/vcpu/tpr.h
 * describes (SDM volume 3, "APIC Virtualization and Virtual Interrupts").
 */
#include "hypervisor/cpu/interrupts.h"
#include "vmx/vmx.h"

/* GUEST_INTERRUPT_STATUS has the highest vector of the ISR above that of the IRR. */
#define IN_SERVICE_SHIFT 8

static void set_lent(struct vcpu *vcpu, bool lent)
{
    vcpu->apic_is_lent = lent;
    vmwrite_bits(PROC2_CONTROLS, PROC2_LENT_APIC, lent);
    vmwrite_bits(PIN_CONTROLS, vmx_setup.posting, lent);
    vmx_choose_msr_bitmaps(vcpu);
}

/* The EOI of a level-triggered vector exits, since the I/O APIC must hear of it. */
static void follow_tmr(struct vcpu *vcpu, bool is_first)
{
    const uint64_t *tmr = (const uint64_t *)&vcpu->lapic.state.registers[APIC_TMR];
    uint64_t *exits = to_vmx(vcpu)->eoi_exits;

#pragma GCC unroll 4
    for (unsigned word = 0; word < LAPIC_VECTOR_WORDS; word++) {
        if (unlikely(is_first || exits[word] != tmr[word]))
            vmwrite(EOI_EXIT_BITMAP0 + 2 * word, exits[word] = tmr[word]);
    }
}

/* Without posted interrupts, the writes of their fields fail without harm. */
static COLD void begin_loan(struct vcpu *vcpu)
{
    unsigned in_service = lapic_move_out(&vcpu->lapic, APIC_ISR, vcpu->apic_page);

    vmwrite(GUEST_INTERRUPT_STATUS, in_service << IN_SERVICE_SHIFT);
    vmwrite(POSTED_VECTOR, INTERRUPT_POSTED);
    vmwrite(POSTED_DESCRIPTOR, virt_to_phys(&vcpu->posted));
    follow_tmr(vcpu, true);
    set_lent(vcpu, true);
}

bool vmx_lend_apic(struct vcpu *vcpu)
{
    uint64_t status;
    uint8_t highest;

    if (unlikely(!vcpu->apic_is_lent))
        begin_loan(vcpu);
    status = vmread(GUEST_INTERRUPT_STATUS);
    highest = lapic_move_out(&vcpu->lapic, APIC_IRR, vcpu->apic_page);
    if (highest)
        follow_tmr(vcpu, false);
    if (highest > (uint8_t)status) {
        status = (status & ~(uint64_t)UINT8_MAX) | highest;
        vmwrite(GUEST_INTERRUPT_STATUS, status);
    }
    return (status & LAPIC_CLASS) >
           max_u64(lapic_get_tpr(&vcpu->lapic), status >> IN_SERVICE_SHIFT);
}

COLD void vmx_reclaim_apic(struct vcpu *vcpu)
{
    if (!vcpu->apic_is_lent)
        return;
    lapic_move_in(&vcpu->lapic, APIC_ISR, vcpu->apic_page);
    lapic_move_in(&vcpu->lapic, APIC_IRR, vcpu->apic_page);
    set_lent(vcpu, false);
}
