/* Raises exceptions in a guest, and requeues events whose delivery was cut short. */
#include "hypervisor/vcpu/event.h"

#include "hypervisor/cpu/trap.h"
#include "hypervisor/partition/partition.h"

#define WITH_ERROR_CODE                                                                            \
    (BIT(VECTOR_DF) | BIT(VECTOR_TS) | BIT(VECTOR_NP) | BIT(VECTOR_SS) | BIT(VECTOR_GP) |          \
     BIT(VECTOR_PF) | BIT(VECTOR_AC))
#define CONTRIBUTORY                                                                               \
    (BIT(VECTOR_DE) | BIT(VECTOR_TS) | BIT(VECTOR_NP) | BIT(VECTOR_SS) | BIT(VECTOR_GP))

/* Intel SDM volume 3, "Conditions for Generating a Double Fault". */
static bool escalates(struct event first, uint8_t second)
{
    uint8_t vector = event_vector(first);

    if (!first.info || event_type(first) != EVENT_EXCEPTION || vector >= EXCEPTION_COUNT)
        return false;
    if (vector == VECTOR_PF || vector == VECTOR_DF)
        return (CONTRIBUTORY | BIT(VECTOR_PF)) & BIT(second);
    return (CONTRIBUTORY & BIT(vector)) && (CONTRIBUTORY & BIT(second));
}

NOINLINE void event_raise(struct vcpu *vcpu, uint8_t vector, uint32_t error_code)
{
    if (vcpu_is_loader(vcpu)) {
        partition_crash(vcpu, "%s", trap_name(vector));
        return;
    }
    if (escalates(vcpu->event, vector)) {
        if (event_vector(vcpu->event) == VECTOR_DF) {
            partition_crash(vcpu, "triple fault");
            return;
        }
        vector = VECTOR_DF;
        error_code = 0;
    }
    vcpu->event = event_make(EVENT_EXCEPTION, vector);
    if ((WITH_ERROR_CODE & BIT(vector)) && (vcpu_get(vcpu, REGISTER_CR0) & CR0_PE)) {
        vcpu->event.info |= EVENT_HAS_ERROR;
        vcpu->event.error_code = error_code;
    }
    /*
     * A fault pushes RFLAGS with RF set, so that the restarted instruction does not hit its
     * breakpoint again (SDM volume 3, "Instruction-Breakpoint Exception Condition").
     */
    if (vector != VECTOR_DB && vector != VECTOR_DF)
        vcpu_set(vcpu, REGISTER_RFLAGS, vcpu_get(vcpu, REGISTER_RFLAGS) | RFLAGS_RF);
    vcpu_note(vcpu, WORK_LOOK);
}

NOINLINE void event_raise_debug(struct vcpu *vcpu, uint64_t causes)
{
    if (vcpu->debug.armed && debug_takes_trap(vcpu, &causes))
        return;
    vcpu_set(vcpu, REGISTER_DR6, (vcpu_get(vcpu, REGISTER_DR6) & ~DR6_BREAKPOINTS) | causes);
    vcpu_set(vcpu, REGISTER_DR7, vcpu_get(vcpu, REGISTER_DR7) & ~DR7_GD);
    event_raise(vcpu, VECTOR_DB, 0);
}

NOINLINE void event_requeue(struct vcpu *vcpu, struct event event)
{
    unsigned type = event_type(event);
    uint8_t vector = event_vector(event);

    /* Drop the events of INT, INT3 and INTO: RIP is still at the instruction, so it runs again. */
    if (type > EVENT_EXCEPTION ||
        (type == EVENT_EXCEPTION && (vector == VECTOR_BP || vector == VECTOR_OF)))
        return;
    vcpu->event = event_make(type, vector);
    vcpu->event.info |= event.info & EVENT_HAS_ERROR;
    vcpu->event.error_code = event.error_code;
    vcpu_note(vcpu, WORK_LOOK);
}
