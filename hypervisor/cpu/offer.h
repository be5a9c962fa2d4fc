/*
 * What all the machine's CPUs have in common, and so what a guest may use. What a guest is told is
 * the loader's decision (sandbox/api/cpu.h), and root mode does not rely on that.
 */
#pragma once

#include "hypervisor/host/features.h"

/* Nothing in it changes once a guest exists. */
struct offer {
    struct ephor_cpuid cpuid; /* with only the XSAVE components that root mode switches */
    uint64_t cr4;             /* the bits that a guest may set */
    uint64_t xcr0;            /* likewise; 0 without XSAVE */
    unsigned address_bits;
    bool has_tsc_aux;
};

extern struct offer offer;

/* Call the first on each CPU in turn, then the second with what the back end cannot offer. */
void offer_add_cpu(void);
void offer_finish(bool hide_rdtscp, bool hide_invpcid);

/* Takes the other XSAVE components away. Only before the first guest exists. */
void offer_limit_xcr0(uint32_t allowed);

/* The size of an XSAVE area for these components, in the standard or the compacted layout. */
uint32_t offer_xsave_size(uint64_t xcr0, bool compacted);
