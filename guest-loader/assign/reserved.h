/* The memory that the firmware reserves for devices (RMRR, IVMD). Main vCPU only. */
#pragma once

#include "guest-loader/assign/inventory.h"

/* Whole pages, which the requesters from `first` to `last` must reach at their own addresses. */
struct reserved_range {
    struct reserved_range *next;
    uint64_t address;
    uint64_t size;
    uint16_t first;
    uint16_t last;
};

static inline bool reserved_names(const struct reserved_range *range, uint16_t requester)
{
    return requester >= range->first && requester <= range->last;
}

/* Whether the range names any requester ID that the function's requests may carry. */
static inline bool reserved_is_for(const struct reserved_range *range,
                                   const struct real_function *real)
{
    return reserved_names(range, real->requester) || reserved_names(range, real->alias) ||
           reserved_names(range, real->dma_alias);
}
