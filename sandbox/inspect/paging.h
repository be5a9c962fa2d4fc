/*
 * A stopped guest's memory, through its own page tables. Checks no rights, and sets no A or D bits.
 */
#pragma once

#include "ephor/vcpu_state.h"
#include "lib/page_walk.h"

enum paging_result {
    PAGING_MAPPED,
    PAGING_OUT_OF_RANGE, /* not canonical, or wider than the mode's addresses */
    PAGING_NOT_PRESENT,
    PAGING_TABLE_NOT_RAM,
};

struct paging_step {
    const char *table; /* such as "PML4" */
    unsigned index;
    uint64_t entry_gpa;
    uint64_t entry;
};

struct paging_walk {
    enum paging_result result;
    unsigned step_count;
    struct paging_step steps[PAGE_WALK_LEVELS];

    /* Valid for PAGING_MAPPED. */
    uint64_t gpa;
    uint64_t page_size; /* 0 without paging */
    bool writable;
    bool user;
    bool executable;
};

/* A vCPU's view of its partition. Without registers, addresses are guest-physical. */
struct space {
    const struct ephor_vcpu_state *registers;
};

const char *paging_mode_name(const struct ephor_vcpu_state *registers);
struct paging_walk paging_walk(struct space space, uint64_t linear);

/* Why an address cannot be used, as words to print after the address; or NULL. */
const char *paging_obstacle(struct space space, uint64_t linear, bool write);

/* Returns how many bytes it could reach. */
size_t paging_read(struct space space, uint64_t linear, void *data, size_t size);

/* All or nothing, and also to pages that the guest cannot write. */
bool paging_write(struct space space, uint64_t linear, const void *data, size_t size);

/* Guest-physical RAM, all or nothing. */
MUST_CHECK bool paging_copy(uint64_t gpa, void *data, size_t size, bool to_guest);

static inline bool space_is_64_bit(struct space space)
{
    return (space.registers->efer & EFER_LMA) &&
           (space.registers->segments[EPHOR_CS].attributes & EPHOR_SEGMENT_L);
}

/* The linear address of the next instruction. */
static inline uint64_t space_code(struct space space)
{
    uint64_t rip = space.registers->rip;

    return space_is_64_bit(space) ? rip
                                  : (uint32_t)(space.registers->segments[EPHOR_CS].base + rip);
}

/* The linear address of the top of the stack. */
uint64_t space_stack(struct space space);
unsigned space_cpl(struct space space);
