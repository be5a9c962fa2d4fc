/* The calls that only a vCPU's own CPU can answer. */
#include "guest-loader/debug/inspect.h"

#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/wait.h"

bool inspect_read(uint32_t id, unsigned vcpu, struct ephor_vcpu_image *image)
{
    *image = (struct ephor_vcpu_image){0};
    return WAIT_FOR_ANSWER(control_vcpu_get(id, vcpu, image)) == 0;
}

bool inspect_write(uint32_t id, unsigned vcpu, const struct ephor_vcpu_image *image)
{
    return WAIT_FOR_ANSWER(control_vcpu_set(id, vcpu, image)) == 0;
}

bool inspect_fields(uint32_t id, unsigned vcpu, uint64_t fields[EPHOR_MAX_FIELDS])
{
    return WAIT_FOR_ANSWER(control_vcpu_fields(id, vcpu, fields)) == 0;
}

bool inspect_status(uint32_t id, unsigned vcpu, struct ephor_debug_status *status)
{
    return WAIT_FOR_ANSWER(control_debug_status(id, vcpu, status)) == 0;
}
