/*
 * Breakpoints and single steps (include/ephor/debug.h). What a stop means is up to the loader.
 *
 * A vCPU that is debugged or traced takes the long path after every exit, so others pay nothing.
 * The debugger's TF and debug registers are in place only from an entry until its exit has been
 * handled. At any other time, the vCPU's state is the guest's own.
 */
#pragma once

#include "ephor/debug.h"
#include "lib/base.h"

struct vcpu;

struct vcpu_debug {
    uint32_t intercepts; /* exceptions that exit for the debugger, as the back end has them */
    uint32_t traced;     /* a bit for each ephor_exit_kind; the loader writes it at any time */
    uint16_t trace_tag;

    /* The loader has these two while the partition does not run. */
    struct ephor_debug wanted;
    struct ephor_debug_status status;

    /* While it is armed: the guest's own values. */
    bool armed;
    uint64_t tf;
    uint64_t dr6;
    uint64_t dr7;
    uint64_t breakpoints[EPHOR_DEBUG_BREAKPOINTS];
};

static inline bool debug_is_watching(const struct vcpu_debug *debug)
{
    return unlikely(debug->intercepts | debug->traced | debug->wanted.flags);
}

/* For a vCPU that is watched. The first delivers its events, or returns false if it is held. */
bool debug_prepare(struct vcpu *vcpu);
void debug_enter(struct vcpu *vcpu);

/*
 * The second is for a vCPU that is armed. Each returns whether the exception was the debugger's
 * alone. If not, `causes` is left with those bits of DR6 that are the guest's.
 */
bool debug_takes_fault(struct vcpu *vcpu, uint8_t vector);
bool debug_takes_trap(struct vcpu *vcpu, uint64_t *causes);

/* Replaces each field by its value, for a vCPU that is selected on this CPU. */
void debug_read_fields(struct vcpu *vcpu, uint64_t fields[EPHOR_MAX_FIELDS]);
