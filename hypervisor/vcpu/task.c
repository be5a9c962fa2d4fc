/* Has the device model carry out a hardware task switch, and gives the vCPU the result. */
#include "hypervisor/vcpu/task.h"

#include "hypervisor/partition/partition.h"
#include "hypervisor/vcpu/backend.h"
#include "hypervisor/vcpu/control_registers.h"

#define DR6_BT            BIT(15)
#define DR7_LOCAL_ENABLES 0x155ULL

static void enter_task(struct vcpu *vcpu, const struct ephor_task_switch *task)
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

COLD void task_switch(struct vcpu *vcpu, enum ephor_task_cause cause, uint16_t selector,
                      unsigned length)
{
    struct ephor_task_switch task = {
        .error_code = vcpu->event.error_code,
        .selector = selector,
        .cause = (uint8_t)cause,
        .has_error_code = !!(vcpu->event.info & EVENT_HAS_ERROR),
        .external = length == 0,
    };

    vcpu_read_registers(vcpu, &task.state);
    task.state.rip += length;
    model_exchange(vcpu, EPHOR_SPACE_TASK, &task, sizeof(task));
    if (task.switched && vcpu_registers_are_sound(&task.state))
        enter_task(vcpu, &task);
    else if (!task.fault)
        partition_crash(vcpu, "cannot switch to its task 0x%x", selector);
    if (task.fault == VECTOR_PF)
        vcpu_set(vcpu, REGISTER_CR2, task.fault_address);
    if (task.fault)
        event_raise(vcpu, task.fault % EXCEPTION_COUNT, task.fault_code);
}
