/* A ring of the latest exits for each CPU. */
#pragma once

#include "ephor/control.h"
#include "ephor/debug.h"
#include "lib/base.h"

struct vcpu;

/* An exit's kind is found from the counter that it moves, so the exit path need not note it. */
struct trace_counts {
    uint64_t exits[EPHOR_EXIT_KINDS];
};

/* Before an entry, and after its one exit. */
struct trace_counts trace_count(const struct vcpu *vcpu);
void trace_record(struct vcpu *vcpu, const struct trace_counts *before);

/* For the loader's main vCPU. The rings are made on first use, and stay. */
MUST_CHECK bool trace_make_rings(void);

/* Takes the oldest record of a CPU that exists, if there is one. */
bool trace_take(unsigned cpu, struct ephor_trace_record *record);
