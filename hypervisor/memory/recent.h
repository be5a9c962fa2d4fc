/*
 * The pages of a partition's own RAM that were looked up lately: a TLB in software, for the many
 * small copies of virtual devices. Zeroed, it is empty. Only the balloon takes such a page away,
 * and it frees none before the vCPUs have flushed, so this is good until the flush epoch changes.
 */
#pragma once

#include "ephor/control.h"
#include "hypervisor/memory/guest.h"

#define RECENT_PAGES 64

_Static_assert(EPHOR_MAX_COPY / PAGE_SIZE < RECENT_PAGES, "no range spans all slots");

struct recent_pages {
    uint64_t epoch;
    uint64_t last_bytes[RECENT_PAGES]; /* the guest-physical address of each page's */
    uint64_t offsets[RECENT_PAGES];    /* from there to the direct map */
};

static inline void recent_renew(struct recent_pages *recent, uint64_t epoch)
{
    if (unlikely(recent->epoch != epoch))
        *recent = (struct recent_pages){.epoch = epoch};
}

/*
 * Where a range of up to EPHOR_MAX_COPY bytes is, if it lies within one page of the partition's own
 * RAM. Otherwise NULL.
 */
static inline void *recent_find(struct recent_pages *recent, const struct guest_memory *memory,
                                uint64_t gpa, uint64_t size)
{
    size_t slot = gpa / PAGE_SIZE % RECENT_PAGES;
    uint64_t last_byte = (gpa + size - 1) | (PAGE_SIZE - 1);

    /* A range that ends in another page cannot match, since that page belongs in another slot. */
    if (unlikely(recent->last_bytes[slot] != last_byte)) {
        void *ram = guest_memory_find_with(memory, gpa, GUEST_OWNED | PTE_RW);

        if (!ram || last_byte != (gpa | (PAGE_SIZE - 1)))
            return NULL;
        recent->last_bytes[slot] = last_byte;
        recent->offsets[slot] = (uintptr_t)ram - gpa;
    }
    return (void *)(gpa + recent->offsets[slot]);
}
