/* The wiring of a partition's interrupts: from lines and IPIs to the vCPUs. */
#pragma once

#include "hypervisor/partition/partition.h"

/* These three need the PC's lock. */
void irq_set_line(struct partition *partition, unsigned line, bool level);
void irq_send_pins(struct partition *partition, uint32_t pins);
void irq_pic_changed(struct partition *partition);

/* From any CPU. `sender` is NULL for the I/O APIC. */
void irq_send(struct partition *partition, const struct vcpu *sender,
              const struct apic_message *message);

/* The rest is for the vCPU's own CPU. */
void irq_take_posted(struct vcpu *vcpu);
void irq_take_arrived(struct vcpu *vcpu);

/* The PIC's output is wired to vCPU 0. */
static inline bool irq_pic_calls(const struct vcpu *vcpu)
{
    return pic_output(&vcpu->partition->pc.pic) && vcpu->index == 0 &&
           lapic_accepts_extint(&vcpu->lapic);
}

static inline bool irq_is_pending(const struct vcpu *vcpu)
{
    return vcpu->upcall || irq_pic_calls(vcpu) || lapic_pending(&vcpu->lapic) >= 0;
}

/* deliver.c. Injects the most urgent event that the guest can take, waking it if it is halted. */
void event_deliver(struct vcpu *vcpu);

/* Does the pending work and returns true, if that is only to deliver interrupts. */
bool event_deliver_at_once(struct vcpu *vcpu);

/* As event_deliver(), but of the EVENTS_ that it has not yet taken, only those in `waiting`. */
void event_deliver_among(struct vcpu *vcpu, unsigned waiting);
