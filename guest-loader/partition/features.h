/* What CPUID tells a guest. A sandbox works it out (sandbox/api/cpu.h). */
#pragma once

#include "config/config.h"

/* Gives a new partition the table of a baseline. Fails if the machine does not reach that. */
MUST_CHECK bool features_give(uint32_t id, enum config_cpu_features baseline, uint64_t ram_end,
                              struct config_error *error);
