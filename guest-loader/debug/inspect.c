/* The calls that only a vCPU's own CPU can answer. */
#include "guest-loader/debug/inspect.h"

#include "guest-loader/runtime/state.h"

bool inspect_read(uint32_t id, unsigned vcpu, struct ephor_vcpu_image *image)
{
    *image = (struct ephor_vcpu_image){0};
    return state_get_vcpu(id, vcpu, image) == 0;
}

bool inspect_write(uint32_t id, unsigned vcpu, const struct ephor_vcpu_image *image)
{
    return state_set_vcpu(id, vcpu, image) == 0;
}

bool inspect_fields(uint32_t id, unsigned vcpu, uint64_t fields[EPHOR_MAX_FIELDS])
{
    return state_ask(EPHOR_CALL_VCPU_FIELDS, id, vcpu, (uintptr_t)fields) == 0;
}

bool inspect_status(uint32_t id, unsigned vcpu, struct ephor_debug_status *status)
{
    return state_ask(EPHOR_CALL_DEBUG_STATUS, id, vcpu, (uintptr_t)status) == 0;
}
