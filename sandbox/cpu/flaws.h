/* The known flaws of CPUs, and what each takes on a given one (docs/security.md). */
#pragma once

#include "ephor/defences.h"
#include "sandbox/cpu/silicon.h"

#define FLAW_COUNT 23

/* A zeroed remedy stands for a CPU that is not affected. */
struct remedy {
    bool is_affected;
    uint32_t defences;    /* ephor_defence bits */
    uint64_t spec_ctrl;   /* root mode's bits of IA32_SPEC_CTRL */
    const char *built_in; /* a defence that is always there, or NULL */
    const char *missing;  /* what the CPU would need for the defence to be whole, or NULL */
    const char *accepted; /* why nothing is done, or NULL */
};

struct flaw {
    const char *name; /* as in Linux's /sys/devices/system/cpu/vulnerabilities, if it is there */
    struct remedy (*judge)(const struct silicon *cpu);
    bool is_erratum; /* it is mended even with `mitigations = off` */
};

extern const struct flaw flaws[FLAW_COUNT];
