/* The control hypercalls that set a guest's privileges and links, and close its event channels. */
#include "hypervisor/hypercall/call.h"

int64_t call_set_privileges(const struct call *call)
{
    if (call->arguments[1] & ~(uint64_t)EPHOR_PRIVILEGES_ALL)
        return EPHOR_E_INVALID;
    call->target->pv.privileges = (uint32_t)call->arguments[1];
    return 0;
}

int64_t call_set_links(const struct call *call)
{
    if (call->arguments[1] >> EPHOR_MAX_LINKS)
        return EPHOR_E_INVALID;
    atomic_or(&call->target->pv.link_mask, (uint32_t)call->arguments[1]);
    return 0;
}

int64_t call_close_channels(const struct call *call)
{
    /* A partition whose kernel has panicked is paused, not crashed. */
    if (!call_target_is(call, EPHOR_STATE_CRASHED) && !call_target_is(call, EPHOR_STATE_PAUSED))
        return EPHOR_E_STATE;
    spin_lock(&links_lock);
    channel_close_all(call->target);
    spin_unlock(&links_lock);
    return 0;
}
