/* The state of a vCPU that stands still. Each fails if the vCPU does not answer in time. */
#pragma once

#include "ephor/debug.h"
#include "ephor/state.h"
#include "sandbox/api/sandbox.h"
#include "sandbox/runtime/control.h"

static inline MUST_CHECK bool vcpu_read(unsigned vcpu, struct ephor_vcpu_image *image)
{
    *image = (struct ephor_vcpu_image){0};
    return control_vcpu_get(SANDBOX_GUEST, vcpu, image) == 0;
}

static inline MUST_CHECK bool vcpu_write(unsigned vcpu, const struct ephor_vcpu_image *image)
{
    return control_vcpu_set(SANDBOX_GUEST, vcpu, image) == 0;
}

/* Replaces each field (ephor/debug.h) by its value. */
static inline MUST_CHECK bool vcpu_read_fields(unsigned vcpu, uint64_t fields[EPHOR_MAX_FIELDS])
{
    return control_vcpu_fields(SANDBOX_GUEST, vcpu, fields) == 0;
}

static inline MUST_CHECK bool vcpu_read_status(unsigned vcpu, struct ephor_debug_status *status)
{
    return control_debug_status(SANDBOX_GUEST, vcpu, status) == 0;
}
