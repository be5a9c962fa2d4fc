/* The rules for a guest's CR0, CR4, CR8 and EFER. For a vCPU that is selected on this CPU. */
#pragma once

#include "lib/base.h"

struct vcpu;

/* Whether a real CPU could hold this combination of values. */
bool control_registers_are_sound(uint64_t cr0, uint64_t cr4, uint64_t efer);

/*
 * Carry out MOV between a general and a control register, or another write to CR0 or EFER. Each
 * returns false for #GP, and then nothing has changed.
 */
MUST_CHECK bool control_registers_move(struct vcpu *vcpu, unsigned number, unsigned gpr,
                                       bool write);
MUST_CHECK bool control_registers_write_cr0(struct vcpu *vcpu, uint64_t cr0);
MUST_CHECK bool control_registers_write_efer(struct vcpu *vcpu, uint64_t efer);

/* What follows a load of CR3: the TLB is flushed and the PDPTEs are read. False for #GP. */
MUST_CHECK bool control_registers_reload_cr3(struct vcpu *vcpu);
