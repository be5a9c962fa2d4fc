/* Has the device model carry out a hardware task switch, and gives the vCPU the result. */
#include "hypervisor/emulate/emulate.h"
#include "hypervisor/partition/partition.h"
#include "hypervisor/vcpu/backend.h"
#include "hypervisor/vcpu/control_registers.h"

#define DR6_BT            BIT(15)
#define DR7_LOCAL_ENABLES 0x155ULL

static void enter_task(struct vcpu *vcpu, const struct ephor_emulation *task)
{
    bool stepped = task->cause != EPHOR_TASK_GATE && (vcpu_get(vcpu, REGISTER_RFLAGS) & RFLAGS_TF);
    uint64_t traps = (task->trap ? DR6_BT : 0) | (stepped ? DR6_BS : 0);

    vcpu_write_registers(vcpu, &task->state);
    backend_end_shadow(vcpu);
    vcpu_set(vcpu, REGISTER_DR7, vcpu_get(vcpu, REGISTER_DR7) & ~DR7_LOCAL_ENABLES);
    if (!control_registers_reload_cr3(vcpu)) {
        event_raise(vcpu, VECTOR_GP, 0);
    } else if (!task->fault) {
        vcpu->event.info = 0;
        if (traps)
            event_raise_debug(vcpu, traps);
    }
}

COLD void emulate_task_switch(struct vcpu *vcpu, enum ephor_emulation_cause cause,
                              uint16_t selector, unsigned length)
{
    struct ephor_emulation task = {
        .cause = (uint8_t)cause,
        .length = (uint8_t)length,
        .selector = selector,
        .error_code = vcpu->event.error_code,
        .has_error_code = !!(vcpu->event.info & EVENT_HAS_ERROR),
    };

    emulate_ask_model(vcpu, &task);
    if (task.result == EPHOR_EMULATION_DONE && vcpu_registers_are_sound(&task.state))
        enter_task(vcpu, &task);
    else if (!task.fault)
        partition_crash(vcpu, "cannot switch to its task 0x%x", selector);
    if (task.fault)
        emulate_raise_fault(vcpu, &task);
}
