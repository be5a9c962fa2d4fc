/* The control hypercalls that concern the real machine and the loader itself. */
#include "hypervisor/assign/remap.h"
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/host/host.h"
#include "hypervisor/hypercall/call.h"
#include "hypervisor/partition/loader.h"
#include "hypervisor/sched/policy.h"
#include "hypervisor/vcpu/backend.h"

/*
 * Unmaps the read-only pages of a range, so that they can be mapped anew as writable. A device's
 * register may share its page with a firmware table that was mapped earlier.
 */
static bool unmap_read_only(struct partition *loader, struct range range)
{
    struct pagetable *table = &loader->memory.table;
    unsigned shift;

    for (uint64_t at = EPHOR_HOST_WINDOW + range.start; at < EPHOR_HOST_WINDOW + range.end;
         at = align_up(at + 1, BIT(shift))) {
        if ((pagetable_walk(table, at, &shift) & (PTE_P | PTE_RW)) != PTE_P)
            continue;
        if (!pagetable_split(table, at, 0))
            return false;
        shift = __builtin_ctzll(pagetable_clear(table, at));
        partition_flush(loader);
    }
    return true;
}

int64_t call_host_map(const struct call *call)
{
    const uint64_t bits[] = {
        [EPHOR_MAP_TABLE] = backend.nested.read_only,
        [EPHOR_MAP_DEVICE] = backend.nested.device,
        [EPHOR_MAP_FRAMEBUFFER] = backend.nested.framebuffer,
    };
    uint64_t limit = BIT(offer.address_bits) - EPHOR_HOST_WINDOW;
    uint64_t hpa = call->arguments[0];
    uint64_t size = call->arguments[1];
    uint64_t kind = call->arguments[2];
    struct range range = {align_down(hpa, PAGE_SIZE), align_up(hpa + size, PAGE_SIZE)};

    if (kind >= ARRAY_SIZE(bits) || size > EPHOR_MAX_HOST_MAP || hpa > limit || range.end > limit)
        return EPHOR_E_INVALID;
    if (!call_may_reach(range.start, range.end - range.start))
        return EPHOR_E_DENIED;
    if (kind != EPHOR_MAP_TABLE && !unmap_read_only(call->caller->partition, range))
        return EPHOR_E_NO_MEMORY;
    if (!pagetable_map(&call->caller->partition->memory.table, EPHOR_HOST_WINDOW + range.start,
                       range.start, range.end - range.start, bits[kind]))
        return EPHOR_E_NO_MEMORY;
    return 0;
}

int64_t call_set_mitigations(const struct call *call)
{
    const uint64_t *arguments = call->arguments;

    if (mitigations.chosen)
        return EPHOR_E_STATE;
    mitigations =
        (struct mitigations){true, (uint32_t)arguments[0], arguments[1], (uint32_t)arguments[2]};
    if (mitigations.defences & EPHOR_DEFENCE_NO_AVX)
        offer_limit_xcr0(XCR0_X87 | XCR0_SSE);
    policy_release(call->caller->partition);
    return 0;
}

int64_t call_dma_allocate(const struct call *call)
{
    struct guest_memory *memory = &call->caller->partition->memory;
    uint64_t size = call->arguments[0];
    uint64_t hpa;
    void *pages;

    if (size < PAGE_SIZE || size > EPHOR_MAX_DMA || !is_power_of_two(size))
        return EPHOR_E_INVALID;
    pages = pages_alloc(size);
    hpa = virt_to_phys(pages);
    /*
     * The pages lie under one page table, so each mapping is made whole or not at all. Once the
     * devices have them, nothing may fail: so the loader's table is made first.
     */
    if (!pages || !pagetable_entry(&memory->table, EPHOR_HOST_WINDOW + hpa) ||
        (domain_exists(EPHOR_DOMAIN_LOADER) &&
         domain_add_range(EPHOR_DOMAIN_LOADER, hpa, size) < 0) ||
        !pagetable_map(&memory->table, EPHOR_HOST_WINDOW + hpa, hpa, size, memory->ram_bits)) {
        pages_free(pages, size);
        return EPHOR_E_NO_MEMORY;
    }
    memory->size += size;
    return (int64_t)hpa;
}

int64_t call_service_create(const struct call *call)
{
    struct ephor_vcpu_state state;

    if (!call_read(call, call->arguments[1], &state, sizeof(state)))
        return EPHOR_E_INVALID;
    return loader_create_service(call->caller->partition, call->arguments[0], &state,
                                 call->arguments[2]);
}
