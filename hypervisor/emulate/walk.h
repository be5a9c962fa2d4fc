/*
 * Translates linear addresses through a guest's own page tables: none, 32-bit, PAE or 4-level.
 * Other vCPUs may change the tables meanwhile, so each entry is read once.
 */
#pragma once

#include "hypervisor/emulate/emulate.h"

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
};

struct translation {
    uint64_t gpa;        /* after EMULATE_DONE */
    uint32_t error_code; /* after EMULATE_FAULT */
};

/*
 * Checks the access as the CPU would, protection keys aside, and if it is allowed sets the accessed
 * and dirty bits. EMULATE_FAULT is a page fault, which is not raised; EMULATE_RETRY means that an
 * entry changed during the walk, and EMULATE_REFUSED that a table is not in RAM.
 */
enum emulate_result walk_translate(struct vcpu *vcpu, const struct paging *paging, uint64_t linear,
                                   enum access access, struct translation *translation);

/*
 * The RAM at `linear` under 4-level paging, or NULL. It checks no rights and marks nothing, so it
 * is only for a look at what the CPU itself has just fetched.
 */
const void *walk_peek(struct vcpu *vcpu, uint64_t cr3, uint64_t linear);
