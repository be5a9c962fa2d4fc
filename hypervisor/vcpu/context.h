/*
 * The guest registers that root mode and the loader do not use: FPU, vector and debug registers,
 * and a few MSRs. They stay in the hardware across exits, until another guest needs the CPU.
 */
#pragma once

#include "ephor/state.h"
#include "lib/base.h"

struct cpu;
struct vcpu;

struct context {
    struct ephor_xsave *fpu; /* a page, of which FXSAVE uses only the start */
    uint64_t xcr0;
    uint64_t tsc_aux;
    uint64_t breakpoints[4];
};

void context_start_cpu(void);

MUST_CHECK bool context_create(struct context *context);

/*
 * Makes `vcpu` resident on `cpu`, the calling CPU: saves the context of the resident vCPU and loads
 * this one's. With NULL it only saves.
 */
void context_switch(struct cpu *cpu, struct vcpu *vcpu);

/* Whether the CPU can load an image's XCR0 and XSAVE area without a fault. */
bool context_image_is_sound(const struct ephor_vcpu_image *image);

/* For a vCPU that is not resident. */
void context_save_image(const struct context *context, struct ephor_vcpu_image *image);
void context_load_image(struct context *context, const struct ephor_vcpu_image *image);

/* These act on the resident vCPU. */
MUST_CHECK bool context_set_xcr0(uint64_t xcr0);
void context_read_breakpoints(uint64_t addresses[4]);
void context_write_breakpoints(const uint64_t addresses[4]);
