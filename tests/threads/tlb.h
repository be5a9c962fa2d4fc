/*
 * The threaded machine's RAM and TLBs. A real TLB may load any mapped page at any time, and keep it
 * until it is flushed. So this one loads a few addresses at every entry, and uses all that it holds
 * at every entry and exit. The test fails if one of those pages has a new owner by then.
 */
#pragma once

#include "ephor/control.h"
#include "ephor/paravirt.h"
#include "hypervisor/vcpu/vcpu.h"

/* Besides EPHOR_GRANT_WINDOW, these are the addresses: a guest's or its model's, and the loader's.
 */
#define TLB_GUEST_PAGE  (2 * MIB)
#define TLB_LOADER_PAGE EPHOR_LOADER_LASTING_END
#define TLB_ENTRIES     3

struct tlb {
    struct tlb_entry {
        const void *page; /* or NULL */
        unsigned owner;
    } entries[TLB_ENTRIES];
};

/* Gives the real page allocator its memory. */
void tlb_create_ram(void);

void tlb_use(struct tlb *tlb, const struct vcpu *vcpu);

/* Says that no TLB may hold this page now. pages_free() does so too. */
void tlb_reuse_page(const void *page);
