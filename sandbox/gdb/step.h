/*
 * Steps one instruction of one vCPU, without the monitor trap flag. Most steps run with TF set.
 * Where the CPU would hand TF to the guest or lose it, as in an exception, INT, SYSCALL or SYSRET,
 * the vCPU instead runs to a hardware breakpoint at its *goal*, the next instruction to execute.
 * Interrupts wait in either case.
 */
#pragma once

#include "ephor/state.h"
#include "sandbox/gdb/breakpoints.h"

enum step_kind {
    STEP_NONE,
    STEP_PLAIN,
    STEP_PUSHES_TF,
    STEP_LOADS_TF,
    STEP_USES_DR, /* the instruction accesses the guest's own debug registers */
    STEP_TO_GOAL,
};

struct step {
    enum step_kind kind;
    uint64_t goal;
    uint64_t goal_base; /* of its code segment */
};

/* Plans a step over the vCPU's next instruction, or into the handler of a pending event. */
struct step step_plan(const struct ephor_vcpu_image *image);

/* For an instruction that has turned out to raise an exception. */
struct step step_into_handler(struct space space, uint8_t vector);

/* The vCPU's debug settings for a step of any kind, STEP_NONE included. */
struct ephor_debug step_settings(struct step step, const struct breakpoints *breakpoints);

/* After a step over PUSHF, clears the debugger's TF in the pushed flags. */
void step_clean_up(struct step step, struct space space);
