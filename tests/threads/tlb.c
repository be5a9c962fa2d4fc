/* The threaded machine's RAM and TLBs. */
#include "tests/threads/tlb.h"

#include <string.h>

#include "hypervisor/host/host.h"
#include "hypervisor/partition/partition.h"
#include "tests/threads/machine.h"
#include "tests/unit/require.h"

#define RAM_SIZE   (16 * MIB)
#define LARGE_PAGE (2 * MIB)
#define RAM_LIMIT  GIB /* the program is not position-independent, so it lies below this */
#define DIRT       0xd1

static uint8_t space[RAM_SIZE + LARGE_PAGE];

/*
 * How often each page has changed hands. These are plain variables, so ThreadSanitizer reports a
 * use that is not ordered before the change even if it happened to come first.
 */
static unsigned owners[sizeof(space) / PAGE_SIZE];

static unsigned *owner_of(const void *page)
{
    return &owners[((const uint8_t *)page - space) / PAGE_SIZE];
}

bool host_owns(struct range range)
{
    return range.start < virt_to_phys(space) + sizeof(space) && range.end > virt_to_phys(space);
}

void tlb_reuse_page(const void *page)
{
    ++*owner_of(page);
}

/* The linker's --wrap gives these names. The dirt is a write that any late user races with. */
typeof(pages_free) __real_pages_free, __wrap_pages_free;

void __wrap_pages_free(void *pages, uint64_t size)
{
    for (uint64_t done = 0; pages && done < size; done += PAGE_SIZE)
        tlb_reuse_page(memset((uint8_t *)pages + done, DIRT, PAGE_SIZE));
    __real_pages_free(pages, size);
}

void tlb_create_ram(void)
{
    static uint64_t bitmap[RAM_LIMIT / PAGE_SIZE / 64];

    REQUIRE(virt_to_phys(space) + sizeof(space) <= RAM_LIMIT);
    pages_start(bitmap);
    pages_add(align_up(virt_to_phys(space), LARGE_PAGE), RAM_SIZE);
}

static const void *translate(const struct vcpu *vcpu, uint64_t gpa)
{
    if (vcpu->is_model)
        return guest_memory_find(&vcpu->partition->model.memory, EPHOR_MODEL_WINDOW + gpa, false);
    return guest_memory_find(&vcpu->partition->memory, gpa, false);
}

void tlb_use(struct tlb *tlb, const struct vcpu *vcpu)
{
    static const uint64_t addresses[TLB_ENTRIES] = {TLB_GUEST_PAGE, TLB_LOADER_PAGE,
                                                    EPHOR_GRANT_WINDOW};

    for (unsigned i = 0; i < TLB_ENTRIES; i++) {
        struct tlb_entry *entry = &tlb->entries[i];

        if (!entry->page && (entry->page = translate(vcpu, addresses[i])))
            entry->owner = *owner_of(entry->page);
        if (entry->page && entry->owner != *owner_of(entry->page))
            machine_fail("stale TLB: a vCPU of partition %u reaches a page that it has lost",
                         vcpu->partition->id);
    }
}
