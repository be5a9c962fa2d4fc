/* The wiring of a partition's interrupts. */
#include "hypervisor/pc/wiring.h"

#include "lib/bounds.h"

/* WORK_POSTED alone lets the CPU take the vector without an exit, which changes only the IRR. */
static void post_vector(struct vcpu *vcpu, uint8_t vector, bool level)
{
    uint64_t *words = level ? vcpu->posted.level : vcpu->posted.edge;
    bool is_plain = !level && lapic_is_plain(&vcpu->lapic, vector);

    atomic_or(&words[vector / 64], BIT(vector % 64));
    atomic_set(vcpu->posted.outstanding, true);
    vcpu_request(vcpu, is_plain ? WORK_POSTED : WORK_POSTED | WORK_DELIVER);
}

static void post(struct vcpu *vcpu, const struct apic_message *message)
{
    switch (message->delivery) {
    case APIC_FIXED:
    case APIC_LOWEST_PRIORITY:
        if (lapic_accepts_fixed(&vcpu->lapic))
            post_vector(vcpu, message->vector, message->level);
        break;
    case APIC_NMI:
        atomic_add(&vcpu->posted.nmis, 1);
        vcpu_request(vcpu, WORK_NMI);
        break;
    case APIC_INIT:
        /* take_signals() does an INIT before a SIPI, so drop a SIPI that was sent earlier. */
        atomic_clear(&vcpu->pending, WORK_SIPI);
        vcpu_request(vcpu, WORK_INIT);
        break;
    case APIC_STARTUP:
        atomic_set(&vcpu->posted.startup_vector, message->vector);
        vcpu_request(vcpu, WORK_SIPI);
        break;
    default:
        break; /* there is no system management mode */
    }
}

static bool is_addressed(const struct vcpu *vcpu, const struct vcpu *sender,
                         const struct apic_message *message)
{
    switch (message->shorthand) {
    case APIC_TO_DESTINATION:
        return lapic_is_destination(&vcpu->lapic, message);
    case APIC_TO_SELF:
        return vcpu == sender;
    case APIC_TO_OTHERS:
        return vcpu != sender;
    default:
        return true;
    }
}

static bool is_better_target(const struct vcpu *vcpu, const struct vcpu *best)
{
    return lapic_accepts_fixed(&vcpu->lapic) &&
           (!best || lapic_get_tpr(&vcpu->lapic) < lapic_get_tpr(&best->lapic));
}

NOINLINE void irq_send(struct partition *partition, const struct vcpu *sender,
                       const struct apic_message *message)
{
    struct vcpu *named = partition->vcpus[bounds_mask(message->destination, partition->vcpu_count)];
    struct vcpu *best = NULL;

    /* The usual IPI names one vCPU by its APIC ID, which is its index. */
    if (!message->logical && message->shorthand == APIC_TO_DESTINATION &&
        message->destination < partition->vcpu_count && is_addressed(named, sender, message)) {
        post(named, message);
        return;
    }
    for (unsigned i = 0; i < partition->vcpu_count; i++) {
        struct vcpu *vcpu = partition->vcpus[i];

        if (!is_addressed(vcpu, sender, message))
            continue;
        if (message->delivery != APIC_LOWEST_PRIORITY)
            post(vcpu, message);
        else if (is_better_target(vcpu, best))
            best = vcpu;
    }
    if (best)
        post(best, message);
}

NOINLINE void irq_send_pins(struct partition *partition, uint32_t pins)
{
    for (; pins; pins &= pins - 1) {
        struct apic_message message =
            ioapic_message(&partition->pc.ioapic, (unsigned)__builtin_ctz(pins));

        irq_send(partition, NULL, &message);
    }
}

void irq_pic_changed(struct partition *partition)
{
    if (irq_pic_calls(partition->vcpus[0]))
        vcpu_request(partition->vcpus[0], WORK_DELIVER);
}

void irq_set_line(struct partition *partition, unsigned line, bool level)
{
    struct pc *pc = &partition->pc;

    if (line < ISA_IRQS) {
        pic_set_line(&pc->pic, line, level);
        irq_pic_changed(partition);
    } else if (line == EPHOR_PC_PIT_CUT_LINE) {
        pc->pit_is_cut = level;
        pc_pit_plan(partition);
    }
    irq_send_pins(partition, ioapic_set_line(&pc->ioapic, line ? line : EPHOR_PC_PIT_PIN, level));
}

static void accept_posted(struct vcpu *vcpu, uint64_t words[4], bool level)
{
#pragma GCC unroll 4
    for (unsigned word = 0; word < 4; word++) {
        uint64_t bits = atomic_get(&words[word]) ? atomic_swap(&words[word], 0) : 0;

        for (; bits; bits &= bits - 1)
            lapic_accept(&vcpu->lapic, (uint8_t)(word * 64 + __builtin_ctzll(bits)), level);
    }
}

NOINLINE void irq_take(struct vcpu *vcpu, uint32_t work)
{
    if (unlikely(work & WORK_ARRIVED) && lapic_accepts_fixed(&vcpu->lapic))
        lapic_accept(&vcpu->lapic, vcpu->arrived, false);
    accept_posted(vcpu, vcpu->posted.edge, false);
    accept_posted(vcpu, vcpu->posted.level, true);
}
