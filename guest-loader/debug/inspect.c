/* The calls that only a vCPU's own CPU can answer. */
#include "guest-loader/debug/inspect.h"

#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/state.h"

void inspect_begin(struct partition *partition)
{
    if (partition->state == PARTITION_RUNNING)
        hypercall(EPHOR_CALL_PARTITION_PAUSE, partition->id, 0, 0, 0);
}

void inspect_end(struct partition *partition)
{
    /* Meanwhile it may have paused itself: to power off, or for a debugger, which resumes it. */
    if (partition->state == PARTITION_RUNNING && !partition->debug.attached &&
        board_poll(&partition->board) == PC_ON)
        hypercall(EPHOR_CALL_PARTITION_RESUME, partition->id, 0, 0, 0);
    clock_wake_now();
}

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
