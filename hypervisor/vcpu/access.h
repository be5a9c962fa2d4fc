/*
 * A vCPU's registers and RAM, as its guest sees them. For a vCPU that is selected on this CPU. The
 * struct is opaque here, so that unit tests can run the emulator on one of their own.
 */
#pragma once

#include "ephor/vcpu_state.h"
#include "lib/base.h"

struct vcpu;

/* Numbers below EPHOR_GPR_COUNT are the general registers. */
enum vcpu_register {
    REGISTER_RIP = EPHOR_GPR_COUNT,
    REGISTER_RFLAGS,
    REGISTER_CR0,
    REGISTER_CR2,
    REGISTER_CR3,
    REGISTER_CR4,
    REGISTER_EFER,
    REGISTER_PAT,
    REGISTER_DR6,
    REGISTER_DR7,
    REGISTER_TPR,  /* read-only: see hypervisor/vcpu/tpr.h */
    REGISTER_CS_L, /* read-only, and cheaper than all of CS: not 0 if that has its L bit */
    REGISTER_CPL,  /* read-only; the registers below are write-only */
    REGISTER_TSC_OFFSET,
    REGISTER_PDPTE0, /* the first of four */
};

/* A register as the guest sees it. Setting one checks nothing. */
uint64_t vcpu_get(struct vcpu *vcpu, unsigned reg);
void vcpu_set(struct vcpu *vcpu, unsigned reg, uint64_t value);

struct ephor_segment vcpu_segment(struct vcpu *vcpu, enum ephor_segment_id id);
bool vcpu_is_64_bit(struct vcpu *vcpu);

void vcpu_read_registers(struct vcpu *vcpu, struct ephor_vcpu_state *state);

/* The guest's RAM from `gpa` to the end of its 4 KiB page, to be read; or NULL. */
const void *vcpu_ram(struct vcpu *vcpu, uint64_t gpa);
