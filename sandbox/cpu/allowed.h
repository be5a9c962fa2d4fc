/* The allow-list of CPUID. */
#pragma once

#include "ephor/state.h"

/* All that a guest may be told on a machine, whose table is the one of EPHOR_LOADER_ID. */
void allowed_offer(struct ephor_cpuid *offered, const struct ephor_cpuid *machine);
