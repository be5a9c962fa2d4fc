/*
 * The guest registers that root mode and the loader do not use: FPU, vector and debug registers,
 * and a few MSRs. They stay in the hardware across exits, until another guest needs the CPU.
 */
#pragma once

#include "lib/base.h"

struct cpu;
struct vcpu;

struct context {
    void *fpu; /* an XSAVE or FXSAVE area */
    uint64_t xcr0;
    uint64_t tsc_aux;
    uint64_t breakpoints[4];
};

void context_start_cpu(void);

MUST_CHECK bool context_create(struct context *context);
void context_destroy(struct context *context);
uint64_t context_size(void);

/* Makes a guest's vCPU the resident one of its CPU, which is the calling one. NULL: none. */
void context_switch(struct cpu *cpu, struct vcpu *vcpu);

/* These act on the resident vCPU. */
MUST_CHECK bool context_set_xcr0(uint64_t xcr0);
void context_clear_breakpoints(void);
