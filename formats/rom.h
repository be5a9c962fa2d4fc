/* A BIOS, which a partition can start from in place of a kernel. */
#pragma once

#include "formats/kernel.h"

#define ROM_MAX_SIZE (256 * KIB) /* all that fits between the video memory and 1 MiB */
#define ROM_END      (4 * GIB)

/* The plan has only pieces. It needs ROM_MAX_SIZE bytes of RAM below 1 MiB, and below ROM_END. */
MUST_CHECK bool rom_plan(struct kernel_plan *plan, const struct kernel_request *request,
                         struct kernel_error *error);

/* A CPU just after a reset. */
void rom_prepare(struct ephor_vcpu_state *state);
