/*
 * Claims on the machine's free memory. A partition that is about to be built, or built again, has
 * one, so that no volatile disk, balloon, snapshot or other partition takes its RAM in between.
 * Claimed memory does not count as free in hypercall_free_memory().
 */
#pragma once

#include "lib/base.h"

/*
 * Guests cannot take the last of the unclaimed memory, by a volatile disk or a balloon. The
 * loader's heap grows regardless of claims, and would otherwise take from them.
 */
#define CLAIM_MARGIN (8 * MIB)

/* A zeroed claim claims nothing. Main vCPU only. */
struct claim {
    uint64_t size;
};

void claim_set(struct claim *claim, uint64_t size);

/* Shrinks a claim, at most to 0, because its owner has just taken `size` bytes. */
void claim_use(struct claim *claim, uint64_t size);

/* The sum of all claims. For any vCPU. */
uint64_t claim_total(void);
