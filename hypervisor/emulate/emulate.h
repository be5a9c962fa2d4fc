/*
 * Carries out the instruction at RIP, after an exit for which the CPU has not decoded it. Root mode
 * knows the plain moves, to device memory and to control registers, and the device model does the
 * rest. The guest may have changed the instruction since its exit, so each call checks what it
 * finds.
 */
#pragma once

#include "ephor/emulation.h"
#include "hypervisor/vcpu/access.h"

/*
 * move.c. For an access to `gpa`, which is not RAM. Returns false, having done nothing, unless the
 * instruction is a plain MOV or MOVZX.
 */
bool emulate_move(struct vcpu *vcpu, uint64_t gpa, bool write);

/* control.c. MOV to CR0, CR4 or CR8, MOV from any control register, CLTS, LMSW or SMSW. */
enum ephor_emulation_result emulate_control_register(struct vcpu *vcpu);

/* by_model.c. After EPHOR_EMULATION_FAULT, the exception has been raised. */
enum ephor_emulation_result emulate_by_model(struct vcpu *vcpu, enum ephor_emulation_cause cause,
                                             unsigned port_size);

/*
 * Two steps of emulate_by_model(). The first adds the vCPU's state to a request and has the model
 * answer it. The second raises the fault that the answer names.
 */
void emulate_ask_model(struct vcpu *vcpu, struct ephor_emulation *request);
void emulate_raise_fault(struct vcpu *vcpu, const struct ephor_emulation *answer);

/* task.c. See exit_task_switch(). */
void emulate_task_switch(struct vcpu *vcpu, enum ephor_emulation_cause cause, uint16_t selector,
                         unsigned length);
