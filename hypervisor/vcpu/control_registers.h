/* The rules for a guest's CR0, CR4, CR8 and EFER. For a vCPU that is selected on this CPU. */
#pragma once

#include "lib/base.h"

struct vcpu;

/* Whether a CPU could hold these three at once. */
bool control_registers_are_sound(uint64_t cr0, uint64_t cr4, uint64_t efer);

/* MOV from and to CR0, CR4 or CR8. A write that is illegal raises #GP and returns false. */
uint64_t control_registers_read(struct vcpu *vcpu, unsigned number);
MUST_CHECK bool control_registers_write(struct vcpu *vcpu, unsigned number, uint64_t value);

/* False for #GP, and then nothing has changed. */
MUST_CHECK bool control_registers_write_efer(struct vcpu *vcpu, uint64_t efer);

/* What follows a load of CR3: the TLB is flushed and the PDPTEs are read. False for #GP. */
MUST_CHECK bool control_registers_reload_cr3(struct vcpu *vcpu);
