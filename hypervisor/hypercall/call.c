/* What the handlers of hypercalls share: access to the caller's memory, and checks of ranges. */
#include "hypervisor/hypercall/call.h"

#include "ephor/boot.h"
#include "hypervisor/assign/remap.h"
#include "hypervisor/assign/route.h"
#include "hypervisor/host/host.h"
#include "hypervisor/log/console.h"

bool call_read(const struct call *call, uint64_t gpa, void *to, size_t size)
{
    return guest_memory_read(&call->caller->partition->memory, gpa, to, size);
}

int64_t call_return(const struct call *call, uint64_t gpa, const void *from, size_t size)
{
    bool written = guest_memory_write(&call->caller->partition->memory, gpa, from, size);

    return written ? 0 : EPHOR_E_INVALID;
}

/* Only RAM that the loader never frees may be shared, so a share never has to be taken back. */
bool call_read_share(const struct call *call, struct ephor_share *share)
{
    return call_read(call, call->arguments[1], share, sizeof(*share)) &&
           is_aligned(share->address | share->loader_address | share->size, PAGE_SIZE) &&
           share->size <= EPHOR_MAX_SHARE &&
           (share->loader_address <= EPHOR_LOADER_LASTING_END - share->size ||
            share->loader_address - EPHOR_HOST_WINDOW < PAGETABLE_REACH);
}

bool call_is_place_for_memory(const struct partition *partition, uint64_t gpa, uint64_t size)
{
    uint64_t limit = partition->id == EPHOR_LOADER_ID ? EPHOR_HOST_WINDOW : BIT(offer.address_bits);

    /* The grant window and both APICs lie from EPHOR_GRANT_WINDOW to EPHOR_PC_LAPIC. */
    return is_aligned(gpa | size, PAGE_SIZE) && gpa <= limit && size <= limit - gpa &&
           (gpa + size <= EPHOR_GRANT_WINDOW || gpa > EPHOR_PC_LAPIC);
}

bool call_may_reach(uint64_t hpa, uint64_t size)
{
    uint64_t limit = BIT(offer.address_bits);

    return is_aligned(hpa | size, PAGE_SIZE) && hpa <= limit && size <= limit - hpa &&
           !host_owns((struct range){hpa, hpa + size}) && !source_owns(hpa, hpa + size) &&
           !remap_owns(hpa, hpa + size) && !console_owns_memory(hpa, hpa + size);
}
