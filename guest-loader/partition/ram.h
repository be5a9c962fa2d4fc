/* A partition's RAM: getting it from the hypervisor. Main vCPU only. */
#pragma once

#include "board/ram.h"
#include "config/config.h"
#include "guest-loader/runtime/claim.h"

struct ram ram_of(const struct config_partition *config);

/* Its `memory`, and the RAM that stands for its ROM and its video memory. */
uint64_t ram_needed(const struct config_partition *config);

/*
 * Backs a bounded piece of the new partition's RAM, and deducts the piece from `claim` and from the
 * front of `left`, which must not be empty. Returns 0 or an ephor_error.
 */
MUST_CHECK int64_t ram_add_piece(uint32_t id, struct ram *left, struct claim *claim);
