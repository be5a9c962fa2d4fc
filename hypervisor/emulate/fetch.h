/*
 * A look at the instruction that has just exited, in any mode of the CPU. It raises nothing and
 * marks no page table, since the CPU has fetched the same bytes a moment ago.
 */
#pragma once

#include "hypervisor/vcpu/access.h"

#define FETCH_MAX_LENGTH 15

#define REX_B 0x1
#define REX_X 0x2
#define REX_R 0x4
#define REX_W 0x8

struct fetched {
    uint32_t opcode; /* the bytes after the prefixes, the first lowest */
    uint8_t count;   /* how many of those could be fetched */
    uint8_t prefixes;
    uint8_t rex;
    bool is_locked;
};

/* The `size` bytes at RIP, or NULL unless they are RAM within one page. */
const void *fetch_peek(struct vcpu *vcpu, unsigned size);

struct fetched fetch_opcode(struct vcpu *vcpu);

/*
 * The length, with its prefixes, of the instruction at RIP, which should be the `size` bytes of
 * `opcode`. 0 if it is not. CPUs without nRIP need this on most exits, so it is fast.
 */
unsigned fetch_length(struct vcpu *vcpu, uint32_t opcode, unsigned size);

static inline bool fetch_is_rex(uint8_t byte)
{
    return byte >> 4 == 4;
}
