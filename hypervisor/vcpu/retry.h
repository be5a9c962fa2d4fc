/*
 * Tells an instruction that exits again and again without being carried out from one that is merely
 * retried. A guest that changes its code or its page tables causes a retry now and then. An exit
 * that does not fit the instruction causes one every time, and the guest would hang in silence.
 */
#pragma once

#include "lib/base.h"

#define RETRY_LIMIT 10000

/* A stuck guest still takes its interrupts, with up to this many exits between two retries. */
#define RETRY_GAP 256

/* The current run of retries. Zeroed, there has been none. */
struct retries {
    uint64_t rip;
    uint64_t exits; /* the vCPU's count of exits at the last retry */
    uint32_t count;
};

/* Counts a retry. Returns whether the instruction is stuck; the count then starts afresh. */
static inline bool retry_is_hopeless(struct retries *retries, uint64_t rip, uint64_t exits)
{
    bool goes_on = rip == retries->rip && exits - retries->exits <= RETRY_GAP;

    *retries = (struct retries){rip, exits, goes_on ? retries->count % RETRY_LIMIT + 1 : 1};
    return retries->count == RETRY_LIMIT;
}
