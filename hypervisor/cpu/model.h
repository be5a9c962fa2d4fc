/* Which CPU this is, and what that means for Ephor. */
#pragma once

#include "lib/base.h"

struct model {
    bool is_intel;
    bool is_virtual;      /* a hypervisor lies underneath, and sees to the errata */
    uint32_t signature;   /* EAX of CPUID's leaf 1 */
    bool knows_microcode; /* Bochs has no such MSR */
    uint32_t microcode;
    bool lfence_serializes; /* on every CPU so far */
};

/* Of CPU 0, once that has called model_start_cpu(). */
extern struct model model;

/* On each CPU, before anything else asks CPUID: undoes what the firmware has left wrong. */
void model_start_cpu(void);

/* microcode.c. Gives this CPU the newest update that fits it, and notes the revision in `own`. */
void microcode_start_cpu(struct model *own);
