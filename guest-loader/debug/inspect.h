/* Gets at the state of a partition's vCPUs, and waits for that. Main vCPU only. */
#pragma once

#include "ephor/debug.h"
#include "ephor/state.h"
#include "guest-loader/partition/partition.h"

/* For a partition that does not run. They fail if the vCPU does not answer in time. */
MUST_CHECK bool inspect_read(uint32_t id, unsigned vcpu, struct ephor_vcpu_image *image);
MUST_CHECK bool inspect_write(uint32_t id, unsigned vcpu, const struct ephor_vcpu_image *image);

/* Replaces each field (ephor/debug.h) by its value. */
MUST_CHECK bool inspect_fields(uint32_t id, unsigned vcpu, uint64_t fields[EPHOR_MAX_FIELDS]);
MUST_CHECK bool inspect_status(uint32_t id, unsigned vcpu, struct ephor_debug_status *status);
