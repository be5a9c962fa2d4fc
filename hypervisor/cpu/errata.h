/* The faults of particular CPUs that Ephor goes round. No hardware is touched here. */
#pragma once

#include "hypervisor/cpu/model.h"

/* Whether the TSC-deadline timer may fire early or not at all, as it does before some microcode. */
bool errata_spoil_deadline_timer(const struct model *cpu);
