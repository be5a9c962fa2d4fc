/*
 * Claims on the machine's free memory. A partition that is about to be built, or built again, has
 * one, so that no volatile disk, balloon, snapshot or other partition takes its RAM in between.
 * Claimed memory does not count as free in hypercall_machine_status().
 */
#pragma once

#include "lib/base.h"

/* Zeroed, it claims nothing. Main vCPU only. */
struct claim {
    uint64_t size;
};

void claim_set(struct claim *claim, uint64_t size);

/* Its owner has just taken so much memory, which need not all have been claimed. */
void claim_use(struct claim *claim, uint64_t size);

/* Of all claims together. For any vCPU. */
uint64_t claim_total(void);
