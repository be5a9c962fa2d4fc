/*
 * One instruction of one vCPU, without the monitor trap flag. Most run with TF set. Where the CPU
 * would hand TF to the guest or lose it, as in an exception, INT, SYSCALL or SYSRET, the step runs
 * to a hardware breakpoint at the next instruction instead. Interrupts wait in either case.
 */
#pragma once

#include "ephor/state.h"
#include "sandbox/gdb/breakpoints.h"

enum step_kind {
    STEP_NONE,
    STEP_PLAIN,
    STEP_PUSHES_TF,
    STEP_LOADS_TF,
    STEP_USES_DR, /* the guest needs its own debug registers for it */
    STEP_TO_GOAL,
};

struct step {
    enum step_kind kind;
    uint64_t goal;
};

/* For the vCPU's next instruction, or for the event that comes before it. */
struct step step_plan(const struct ephor_vcpu_image *image);

/* For an instruction that has turned out to raise an exception. */
struct step step_into_handler(struct space space, uint8_t vector);

/* What the vCPU needs, for any kind. */
struct ephor_debug step_settings(struct step step, const struct breakpoints *breakpoints);

/* After the instruction: takes the debugger's TF out of what it has pushed. */
void step_clean_up(struct step step, struct space space);
