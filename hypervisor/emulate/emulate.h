/*
 * Carries out the instruction at RIP where the CPU only says that one exited. The guest may have
 * changed the instruction since, so each call checks that it is of the kind that can cause this
 * exit, and that the guest may execute it.
 */
#pragma once

#include "hypervisor/vcpu/access.h"

enum emulate_result {
    EMULATE_DONE,    /* RIP is past the instruction */
    EMULATE_PARTIAL, /* a REP instruction has made progress, and RIP is still at it */
    EMULATE_FAULT,   /* an exception has been raised */
    EMULATE_RETRY,   /* nothing was done, as the guest's page tables or code have changed */
    EMULATE_REFUSED, /* nothing was done, as the instruction is unknown or is not in RAM */
};

/* An instruction that touched guest-physical memory that is not RAM. */
enum emulate_result emulate_mmio(struct vcpu *vcpu);

/*
 * The same in fewer steps, where the CPU has told the operand's guest-physical address. Returns
 * false, having done nothing, unless it is a simple MOV.
 */
bool emulate_move(struct vcpu *vcpu, uint64_t gpa, bool write);

/* INS or OUTS, for which the CPU has checked the permission to use `size` ports at DX. */
enum emulate_result emulate_string_io(struct vcpu *vcpu, unsigned size, bool input);

/* MOV to CR0, CR4 or CR8, MOV from any control register, CLTS, LMSW or SMSW. */
enum emulate_result emulate_control_register(struct vcpu *vcpu);

/*
 * The length, with its prefixes, of the instruction at RIP, which should be the `size` bytes of
 * `opcode` (its first byte lowest). 0 if it is not, or cannot be fetched. Raises nothing. CPUs
 * without nRIP need this on most exits, so it is fast.
 */
unsigned emulate_length(struct vcpu *vcpu, uint32_t opcode, unsigned size);
