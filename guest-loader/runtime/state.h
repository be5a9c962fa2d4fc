/* The state of a stopped partition's vCPUs. Main vCPU only. */
#pragma once

#include "ephor/control.h"
#include "ephor/state.h"
#include "lib/base.h"

/*
 * VCPU_GET and VCPU_SET, which return 0 or an ephor_error. They sleep until the vCPU has had its
 * turn, and give E_AGAIN after a second.
 */
MUST_CHECK int64_t state_get_vcpu(uint32_t id, unsigned vcpu, struct ephor_vcpu_image *image);
MUST_CHECK int64_t state_set_vcpu(uint32_t id, unsigned vcpu, const struct ephor_vcpu_image *image);

/* The same for any call that takes (id, vCPU index, pointer) and may give E_AGAIN. */
int64_t state_ask(enum ephor_control_call call, uint32_t id, unsigned vcpu, uintptr_t data);
