/* A guest's MTRRs. They are checked and remembered, but RAM is write-back whatever they say. */
#pragma once

#include "lib/base.h"

#define MTRR_VARIABLE_RANGES 8
#define MTRR_FIXED_MSRS      11

struct mtrrs {
    uint64_t default_type;
    uint64_t fixed[MTRR_FIXED_MSRS];
    uint64_t variable[2 * MTRR_VARIABLE_RANGES]; /* base, mask, base, ... */
};

/* As firmware leaves them: enabled, with write-back as the default. */
void mtrr_reset(struct mtrrs *mtrrs);

/* False for #GP, and for an MSR that is not one of them. */
MUST_CHECK bool mtrr_read(struct mtrrs *mtrrs, uint32_t msr, uint64_t *value);
MUST_CHECK bool mtrr_write(struct mtrrs *mtrrs, uint32_t msr, uint64_t value,
                           unsigned address_bits);

bool mtrr_is_valid_pat(uint64_t value);
