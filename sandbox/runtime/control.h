/* The control calls of lib/control.h, and those that the loader only passes on for a sandbox. */
#pragma once

#include "ephor/debug.h"
#include "lib/control.h"

CONTROL_CALL control_vcpu_set(uint32_t id, unsigned vcpu, const struct ephor_vcpu_image *image)
{
    return control_call(EPHOR_CALL_VCPU_SET, id, vcpu, (uintptr_t)image, 0);
}

CONTROL_CALL control_pc_set(uint32_t id, const struct ephor_pc_image *image)
{
    return control_call(EPHOR_CALL_PC_SET, id, (uintptr_t)image, 0, 0);
}

CONTROL_CALL control_debug_status(uint32_t id, unsigned vcpu, struct ephor_debug_status *status)
{
    return control_call(EPHOR_CALL_DEBUG_STATUS, id, vcpu, (uintptr_t)status, 0);
}

CONTROL_CALL control_vcpu_fields(uint32_t id, unsigned vcpu, uint64_t *fields)
{
    return control_call(EPHOR_CALL_VCPU_FIELDS, id, vcpu, (uintptr_t)fields, 0);
}
