/* The control hypercalls on a partition's RAM. */
#include "hypervisor/hypercall/call.h"
#include "hypervisor/vcpu/backend.h"

int64_t call_memory_add(const struct call *call)
{
    uint64_t gpa = call->arguments[1];
    uint64_t size = call->arguments[2];

    if (!call_is_place_for_memory(call->target, gpa, size))
        return EPHOR_E_INVALID;
    if (call->target->id != EPHOR_LOADER_ID && !call_target_is(call, EPHOR_STATE_NEW))
        return EPHOR_E_STATE;
    return guest_memory_add(&call->target->memory, gpa, size);
}

int64_t call_memory_share(const struct call *call)
{
    struct ephor_share share;

    if (!call_read_share(call, &share) ||
        !call_is_place_for_memory(call->target, share.address, share.size))
        return EPHOR_E_INVALID;
    if (!call_target_is(call, EPHOR_STATE_NEW))
        return EPHOR_E_STATE;
    return guest_memory_share(&call->target->memory, share.address,
                              &call->caller->partition->memory, share.loader_address, share.size,
                              share.writable ? backend.nested.ram : backend.nested.read_only);
}

static int64_t copy(const struct call *call, const struct partition *to, uint64_t to_gpa,
                    const struct partition *from, uint64_t from_gpa)
{
    uint64_t size = call->arguments[3];
    bool copied;

    if (size > EPHOR_MAX_COPY)
        return EPHOR_E_INVALID;
    call_hold_memory(call);
    copied = guest_memory_copy(&to->memory, to_gpa, &from->memory, from_gpa, size);
    call_let_go_memory(call);
    return copied ? 0 : EPHOR_E_INVALID;
}

int64_t call_memory_read(const struct call *call)
{
    return copy(call, call->caller->partition, call->arguments[2], call->target,
                call->arguments[1]);
}

int64_t call_memory_write(const struct call *call)
{
    return copy(call, call->target, call->arguments[1], call->caller->partition,
                call->arguments[2]);
}

static bool is_balloon_range(uint64_t gpa, uint64_t size)
{
    return is_aligned(gpa | size, PAGE_SIZE) && gpa < PAGETABLE_REACH && size <= EPHOR_MAX_BALLOON;
}

int64_t call_memory_release(const struct call *call)
{
    if (!is_balloon_range(call->arguments[1], call->arguments[2]))
        return EPHOR_E_INVALID;
    return balloon_release(call->target, call->arguments[1], call->arguments[2]);
}

int64_t call_memory_settle(const struct call *call)
{
    return balloon_settle(call->target);
}

int64_t call_memory_restore(const struct call *call)
{
    if (!is_balloon_range(call->arguments[1], call->arguments[2]))
        return EPHOR_E_INVALID;
    return balloon_restore(call->target, call->arguments[1], call->arguments[2],
                           call->arguments[3]);
}

static bool is_blank(const uint64_t *page)
{
    for (size_t i = 0; i < PAGE_SIZE / sizeof(*page); i += 4) {
        if (page[i] | page[i + 1] | page[i + 2] | page[i + 3])
            return false;
    }
    return true;
}

int64_t call_memory_scan(const struct call *call)
{
    const struct guest_memory *memory = &call->target->memory;
    uint64_t gpa = call->arguments[1];
    uint64_t found = 0;

    if (!is_aligned(gpa, PAGE_SIZE))
        return EPHOR_E_INVALID;
    call_hold_memory(call);
    for (unsigned i = 0; i < EPHOR_SCAN_PAGES; i++, gpa += PAGE_SIZE) {
        const void *page = guest_memory_find_own(memory, gpa);

        if (page && !is_blank(page))
            found |= BIT(i);
        else if (!page && guest_memory_find_with(memory, gpa, GUEST_RELEASED))
            found |= BIT(EPHOR_SCAN_PAGES + i);
    }
    call_let_go_memory(call);
    return (int64_t)found;
}
