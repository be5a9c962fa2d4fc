/* A vCPU's access to its own local APIC. */
#include "hypervisor/bus/bus.h"

#include "hypervisor/assign/devices.h"
#include "hypervisor/pc/wiring.h"

static uint64_t time_for(const struct vcpu *vcpu, unsigned reg)
{
    return lapic_is_timed(reg) ? partition_nanoseconds(vcpu->partition, rdtsc()) : 0;
}

bool pc_apic_read(struct vcpu *vcpu, unsigned reg, uint64_t *value)
{
    bool legal;

    irq_catch_up(vcpu);
    legal = lapic_read(&vcpu->lapic, reg, time_for(vcpu, reg), value);
    /* The read may have found the timer expired, or have raised the error interrupt. */
    tpr_push(vcpu);
    if (lapic_pending(&vcpu->lapic) >= 0)
        vcpu_note(vcpu, WORK_DELIVER);
    return legal;
}

NOINLINE void pc_end_level_interrupt(struct partition *partition, uint8_t vector)
{
    intx_resample(partition);
    spin_lock(&partition->pc.lock);
    irq_send_pins(partition, ioapic_eoi(&partition->pc.ioapic, vector));
    spin_unlock(&partition->pc.lock);
}

bool pc_apic_write(struct vcpu *vcpu, unsigned reg, uint64_t value)
{
    struct apic_message message;

    irq_catch_up(vcpu);
    switch (lapic_write(&vcpu->lapic, reg, value, time_for(vcpu, reg), &message)) {
    case LAPIC_FAULT:
        return false;
    case LAPIC_SEND:
        irq_send(vcpu->partition, vcpu, &message);
        break;
    case LAPIC_LEVEL_EOI:
        pc_end_level_interrupt(vcpu->partition, message.vector);
        break;
    case LAPIC_TIMER_CHANGED:
        timers_plan_apic(vcpu);
        break;
    case LAPIC_NOTHING:
        break;
    }
    tpr_push(vcpu);
    if (irq_is_pending(vcpu))
        vcpu_note(vcpu, WORK_DELIVER);
    return true;
}
