/* A ring of the latest exits for each CPU. */
#pragma once

#include "ephor/control.h"
#include "ephor/debug.h"
#include "lib/base.h"

struct vcpu;

/* After one exit. Its kind is found from the counter that has moved, so the exit path notes none.
 */
void trace_record(struct vcpu *vcpu, const struct ephor_vcpu_stats *before);

/* For the loader's main vCPU. The rings are made on first use, and stay. */
MUST_CHECK bool trace_make_rings(void);

/* Takes the oldest record of a CPU that exists, if there is one. */
bool trace_take(unsigned cpu, struct ephor_trace_record *record);
