/* Rings a region's doorbell, on the time of the ringer. */
#include "guest-loader/model/doorbell.h"

#include "guest-loader/runtime/hypercall.h"
#include "lib/atomic.h"

int64_t doorbell_ring(const struct doorbell_use *use, uint64_t position)
{
    if (!use->description.may_ring)
        return EPHOR_E_INVALID;
    spin_lock(&use->doorbell->lock);
    for (unsigned i = 0; i < CONFIG_MAX_PCI_USERS; i++) {
        const struct doorbell_listener *listener = &use->doorbell->listeners[i];
        bool is_meant =
            position == BOARD_ALL_OTHERS ? i != use->description.position : i == position;

        if (is_meant && listener->rung &&
            !(atomic_or(listener->rung, listener->bit) & listener->bit))
            hypercall_post_work(listener->id, 0);
    }
    spin_unlock(&use->doorbell->lock);
    return 0;
}
