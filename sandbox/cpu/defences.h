/* Sums the remedies of all flaws up, and puts them into words. */
#pragma once

#include "sandbox/cpu/flaws.h"

enum flaw_state {
    FLAW_NOT_AFFECTED,
    FLAW_DEFENDED,
    FLAW_OPEN,
};

struct flaw_report {
    enum flaw_state state;
    char detail[160]; /* the defences, or why the flaw is open */
};

struct defences {
    uint32_t bits; /* ephor_defence bits */
    uint64_t spec_ctrl;
    char in_use[256];
    char warning[320]; /* a line for the log about what the CPU lacks; or empty */
    struct flaw_report reports[FLAW_COUNT];
};

/* `enable` is what `mitigations` says. */
void defences_choose(struct defences *chosen, const struct ephor_cpuid *cpuid, bool enable);
