/* What CPUID tells a guest: only what is on an allow-list, and what every CPU has. */
#pragma once

#include "lib/x86.h"

struct vcpu;

/* What follows from the offered features. It does not change after cpuid_finish(). */
struct cpuid_offer {
    uint64_t cr4;  /* the bits that a guest may set */
    uint64_t xcr0; /* likewise; 0 without XSAVE */
    uint32_t xsave_size;
    unsigned address_bits;
    bool has_tsc_aux;
    bool has_huge_pages;
};

extern struct cpuid_offer cpuid_offer;

/* On each CPU in turn, and then once. */
void cpuid_add_cpu(void);
void cpuid_finish(void);

/* The family, model and stepping. */
uint32_t cpuid_signature(void);

/* Carries out the instruction on a vCPU's general registers. */
void cpuid_execute(struct vcpu *vcpu);
