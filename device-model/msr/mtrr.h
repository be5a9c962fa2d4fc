/* A guest's MTRRs. They are checked and remembered, but RAM is write-back whatever they say. */
#pragma once

#include "ephor/msr.h"
#include "lib/base.h"

/* Both are false for #GP, and for an MSR that is no MTRR. */
MUST_CHECK bool mtrr_read(struct ephor_msr_access *access);
MUST_CHECK bool mtrr_accepts(uint32_t msr, uint64_t value, unsigned address_bits);
