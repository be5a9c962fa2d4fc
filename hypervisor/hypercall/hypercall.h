/* Hypercalls (include/ephor/). */
#pragma once

#include "ephor/hypercall.h"
#include "lib/x86_bits.h"

struct vcpu;

#define HYPERCALL_SIZE 3

static inline uint32_t hypercall_opcode(enum ephor_call_instruction instruction)
{
    return instruction == EPHOR_VMCALL ? OPCODE_VMCALL : OPCODE_VMMCALL;
}

/* Carries out the call in a vCPU's registers. False if the vCPU is to make it again. */
bool hypercall_dispatch(struct vcpu *vcpu);

/* A write to EPHOR_MSR_HYPERCALL_PAGE. False for #GP. */
MUST_CHECK bool hypercall_write_page(struct vcpu *vcpu, uint64_t gpa);
