/*
 * Breakpoints and single steps (include/ephor/debug.h). What a stop means is up to the loader.
 *
 * A vCPU that is debugged or traced takes the long path after every exit, so others pay nothing.
 * The debugger's TF and debug registers are in place only from an entry until its exit has been
 * handled. At any other time, the vCPU's state is the guest's own.
 */
#pragma once

#include "hypervisor/vcpu/vcpu.h"

static inline bool debug_is_watching(const struct vcpu_debug *debug)
{
    return unlikely(debug->intercepts | debug->traced | debug->wanted.flags);
}

/*
 * For a vCPU that is watched. debug_prepare() delivers its events, or returns false if the debugger
 * holds it. debug_enter() runs it until its next exit.
 */
bool debug_prepare(struct vcpu *vcpu);
void debug_enter(struct vcpu *vcpu);

/* Whether the exception was the debugger's. hypervisor/upcalls.h has the same for #DB. */
bool debug_takes_fault(struct vcpu *vcpu, uint8_t vector);

/* Replaces each field by its value, for a vCPU that is selected on this CPU. */
void debug_read_fields(struct vcpu *vcpu, uint64_t fields[EPHOR_MAX_FIELDS]);

/* trace.c */

/* Records one exit. Its kind is that of the counter which has moved, so exits need note none. */
void trace_record(struct vcpu *vcpu, const struct ephor_vcpu_stats *before);

/* Atomic: the address of the CPUs' rings in the loader's lasting RAM, aligned as they must be. */
extern uint64_t trace_rings;
