/* Clears what one guest leaves in a CPU's predictors and buffers before another runs there. */
#pragma once

#include "lib/base.h"

/* Chooses the means by CPUID, and logs them. */
void mitigations_detect(void);

void mitigations_enable(bool enable);
void mitigations_between_partitions(void);
