/* What joins a partition's devices to its vCPUs, to the TSC and to the loader. */
#pragma once

#include "hypervisor/partition/partition.h"
#include "hypervisor/vcpu/tpr.h"

/*
 * lazy_eoi.c. KVM's paravirtual end of interrupt, which stock Linux knows. When nothing waits for
 * an EOI, root mode sets a bit in the guest's memory, and the guest clears that bit instead of
 * writing the EOI register, which would exit. For the vCPU's own CPU.
 */

/* False for #GP. */
MUST_CHECK bool lazy_eoi_write_msr(struct vcpu *vcpu, uint64_t value);

void lazy_eoi_set_bit(struct vcpu *vcpu);
void lazy_eoi_read_bit(struct vcpu *vcpu);

/* Offers the guest a lazy EOI. Call it after the APIC has put an interrupt in service. */
static inline void lazy_eoi_offer(struct vcpu *vcpu)
{
    if (vcpu->msrs.eoi)
        lazy_eoi_set_bit(vcpu);
}

/*
 * Carries out the EOI if the guest has cleared the bit, or else withdraws the offer. Call it before
 * anything that depends on what is in service.
 */
static inline void lazy_eoi_settle(struct vcpu *vcpu)
{
    if (vcpu->eoi_offered)
        lazy_eoi_read_bit(vcpu);
}

/* irq.c. The wiring of a partition's interrupts: from lines and IPIs to the vCPUs. */

/* These three need the PC's lock. */
void irq_set_line(struct partition *partition, unsigned line, bool level);
void irq_send_pins(struct partition *partition, uint32_t pins);
void irq_pic_changed(struct partition *partition);

/* Posts a message to the vCPUs that it names. From any CPU. `sender` is NULL except for an IPI. */
void irq_send(struct partition *partition, const struct vcpu *sender,
              const struct apic_message *message);

/* The rest is for the vCPU's own CPU. */

/* Has the local APIC accept the interrupts that the WORK_INTERRUPTS in `work` announce. */
void irq_take(struct vcpu *vcpu, uint32_t work);

/* Tells the local APIC what the guest has done to it without an exit. */
static inline void irq_catch_up(struct vcpu *vcpu)
{
    lazy_eoi_settle(vcpu);
    tpr_pull(vcpu);
}

/* Whether the PIC asks this vCPU for an interrupt. Its output is wired to vCPU 0. */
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

/* If the only pending work is to deliver interrupts, does that and returns true. */
bool event_deliver_at_once(struct vcpu *vcpu);

/* As event_deliver(), but takes a new NMI or interrupt only if its EVENTS_ bit is in `waiting`. */
void event_deliver_among(struct vcpu *vcpu, unsigned waiting);

/* pit.c. Connects a partition's PIT to the TSC and to IRQ 0. Its deadline is one of vCPU 0's. */

/* Raises IRQ 0 if it is due and unmasked, and returns when to look again. Takes the PC's lock. */
uint64_t pc_pit_poll(struct partition *partition, uint64_t now);

/* The rest needs the PC's lock. */

uint8_t pc_pit_read(struct partition *partition, uint16_t port);
void pc_pit_write(struct partition *partition, uint16_t port, uint8_t value);

/* Raises IRQ 0 if it is due, even if it is masked. */
void pc_pit_catch_up(struct partition *partition, uint64_t now);

/*
 * Set the PIT's deadline. Call the first when the mask of IRQ 0 may have changed, the second when
 * the PIT or the partition's clock has.
 */
void pc_pit_plan(struct partition *partition);
void pc_pit_replan(struct partition *partition);

/* serial.c. A partition's console, by UART or ring, between the guest and the loader. */

/* The guest's side. These need the PC's lock. */
uint8_t pc_serial_read(struct partition *partition, unsigned reg);
void pc_serial_write(struct partition *partition, unsigned reg, uint8_t value);

/* The loader's side. These take the PC's lock, and return how many bytes they moved. */
size_t pc_serial_take_output(struct partition *partition, void *buffer, size_t size);
size_t pc_serial_give_input(struct partition *partition, const void *buffer, size_t size);
int64_t pc_serial_give_break(struct partition *partition);

/*
 * timers.c. Connects a vCPU's timers to the TSC. There is no tick: a vCPU has one deadline, the
 * earliest of its APIC timer, its timer channel, its device model and, on vCPU 0, the PIT. For the
 * current vCPU of this CPU.
 */

/* When the CPU's timer is to fire. */
static inline uint64_t timers_next(const struct vcpu *vcpu)
{
    return min_u64(vcpu->turn_end, vcpu->deadline);
}

/* Raises what is due, and sets the vCPU's deadline. */
void timers_poll(struct vcpu *vcpu, uint64_t now);

/* After a write to the APIC timer: sets the vCPU's deadline and the CPU's timer. */
void timers_plan_apic(struct vcpu *vcpu);

/* Makes the vCPU take the long path no later than the TSC `time`. */
void timers_look_by(struct vcpu *vcpu, uint64_t time);

void timers_hold_and_learn(struct vcpu *vcpu);

/*
 * Call it last before an entry. The APIC timer is raised early, by as long as the way into the
 * guest usually takes, so that its interrupt is on time. This spins until the true time.
 */
static inline void timers_hold(struct vcpu *vcpu)
{
    if (unlikely(vcpu->hold_until))
        timers_hold_and_learn(vcpu);
}
