/* A partition's RAM: getting it from the hypervisor. Main vCPU only. */
#pragma once

#include "board/ram.h"
#include "config/config.h"
#include "guest-loader/runtime/claim.h"

struct ram ram_of(const struct config_partition *config);

/*
 * Gives the new partition `id` a bounded piece from the front of what is `left`, which is not
 * empty, and takes it from there and from `claim`. Returns 0 or an ephor_error.
 */
MUST_CHECK int64_t ram_add_piece(uint32_t id, struct ram *left, struct claim *claim);
