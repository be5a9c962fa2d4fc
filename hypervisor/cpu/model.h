/* Which CPU this is, and what that means for Ephor. */
#pragma once

#include "lib/base.h"

struct model {
    bool is_intel;
    bool is_virtual; /* a hypervisor lies underneath, and sees to the errata */
    unsigned family;
    unsigned number;
    unsigned stepping;
    bool knows_microcode; /* Bochs has no such MSR */
    uint32_t microcode;
    bool lfence_serializes; /* on every CPU so far */
};

/* Of CPU 0, once that has called model_start_cpu(). */
extern struct model model;

/* On each CPU, before anything else asks CPUID: undoes what the firmware has left wrong. */
void model_start_cpu(void);

/* Family, number and stepping, from EAX of CPUID's leaf 1. */
static inline struct model model_decode(uint32_t signature)
{
    unsigned family = signature >> 8 & 0xf;

    return (struct model){
        .family = family == 0xf ? family + (signature >> 20 & 0xff) : family,
        .number = (signature >> 4 & 0xf) | (family >= 6 ? signature >> 12 & 0xf0 : 0),
        .stepping = signature & 0xf,
    };
}
