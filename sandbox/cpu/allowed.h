/* The allow-list of CPUID. */
#pragma once

#include "ephor/state.h"

/* Fills `offered` with all that a guest may be told. `machine` is the table of EPHOR_LOADER_ID. */
void allowed_offer(struct ephor_cpuid *offered, const struct ephor_cpuid *machine);
