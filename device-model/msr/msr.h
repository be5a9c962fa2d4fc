/* The MSRs that the hypervisor leaves to the device model. See ephor/msr.h. */
#pragma once

#include "ephor/msr.h"

/* Fills in the answer. An MSR that is not known here raises #GP. */
void msr_serve(struct ephor_msr_access *access, uint64_t tsc_hz);
