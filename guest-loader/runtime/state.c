/* Waits for a vCPU to hand over its state, which only its own CPU can reach. */
#include "guest-loader/runtime/state.h"

#include "guest-loader/disk/drives.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"

#define PATIENCE_MS  1000
#define LOOKS_PER_MS 10

int64_t state_ask(enum ephor_control_call call, uint32_t id, unsigned vcpu, uintptr_t data)
{
    uint64_t give_up = clock_after_ms(PATIENCE_MS);

    for (;;) {
        bool is_last = clock_now() >= give_up;
        int64_t result = hypercall(call, id, vcpu, data, 0);

        if (result != EPHOR_E_AGAIN || is_last)
            return result;
        /* The vCPU may need this very CPU. */
        drives_wait(0, clock_now() + clock_from_ms(1) / LOOKS_PER_MS);
    }
}

int64_t state_get_vcpu(uint32_t id, unsigned vcpu, struct ephor_vcpu_image *image)
{
    return state_ask(EPHOR_CALL_VCPU_GET, id, vcpu, (uintptr_t)image);
}

int64_t state_set_vcpu(uint32_t id, unsigned vcpu, const struct ephor_vcpu_image *image)
{
    return state_ask(EPHOR_CALL_VCPU_SET, id, vcpu, (uintptr_t)image);
}
