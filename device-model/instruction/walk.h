/*
 * Translates linear addresses through a guest's own page tables: none, 32-bit, PAE or 4-level.
 * Other vCPUs may change the tables meanwhile, so each entry is read once.
 */
#pragma once

#include "ephor/emulation.h"
#include "lib/base.h"

/* The bits of a page fault's error code. */
#define PF_P    0x01U
#define PF_WR   0x02U
#define PF_US   0x04U
#define PF_RSVD 0x08U
#define PF_ID   0x10U

enum access {
    ACCESS_READ = 0,
    ACCESS_WRITE = PF_WR,
    ACCESS_FETCH = PF_ID,
};

/* The state that a translation depends on. */
struct paging {
    uint64_t cr0;
    uint64_t cr3;
    uint64_t cr4;
    uint64_t efer;
    uint64_t rflags;
    unsigned cpl;
    unsigned address_bits;
    bool has_huge_pages;
};

static inline struct paging walk_paging_of(const struct ephor_emulation *request)
{
    const struct ephor_vcpu_state *state = &request->state;

    return (struct paging){state->cr0,
                           state->cr3,
                           state->cr4,
                           state->efer,
                           state->rflags,
                           request->cpl,
                           request->address_bits,
                           request->has_huge_pages};
}

struct translation {
    uint64_t gpa;        /* after EPHOR_EMULATION_DONE */
    uint32_t error_code; /* after EPHOR_EMULATION_FAULT */
};

/*
 * Checks the access as the CPU would, protection keys aside, and if it is allowed sets the accessed
 * and dirty bits. EPHOR_EMULATION_FAULT is a page fault, which is not raised; EPHOR_EMULATION_RETRY
 * means that an entry changed during the walk, and EPHOR_EMULATION_REFUSED that a table is not in
 * RAM.
 */
enum ephor_emulation_result walk_translate(const struct paging *paging, uint64_t linear,
                                           enum access access, struct translation *translation);
