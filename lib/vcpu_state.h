/* The states in which a CPU starts: after a reset, and as boot protocols start a kernel. */
#pragma once

#include "ephor/vcpu_state.h"
#include "lib/mode_bits.h"

#define RESET_RIP     0xfff0
#define RESET_CS      0xf000
#define RESET_CS_BASE 0xffff0000

#define REAL_MODE_LIMIT 0xffff

/* Intel SDM volume 3, "Processor State After Reset", the column for INIT. RDX is left at 0. */
static inline void vcpu_state_real_mode(struct ephor_vcpu_state *state, uint16_t cs,
                                        uint32_t cs_base, uint16_t ip)
{
    *state = (struct ephor_vcpu_state){.rip = ip, .rflags = RFLAGS_FIXED, .cr0 = CR0_ET};
    for (unsigned id = 0; id < EPHOR_SEGMENT_COUNT; id++) {
        state->segments[id].limit = REAL_MODE_LIMIT;
        state->segments[id].attributes = EPHOR_SEGMENT_DATA16;
    }
    state->segments[EPHOR_CS] =
        (struct ephor_segment){cs_base, REAL_MODE_LIMIT, cs, EPHOR_SEGMENT_CODE16};
    state->segments[EPHOR_LDTR].attributes = EPHOR_SEGMENT_P | SEGMENT_LDT;
    state->segments[EPHOR_TR].attributes = EPHOR_SEGMENT_TSS;
}

/* Flat 32-bit protected mode at `entry`: no paging, interrupts off, CS 0x10, the others 0x18. */
static inline void vcpu_state_protected_mode(struct ephor_vcpu_state *state, uint32_t entry)
{
    *state = (struct ephor_vcpu_state){
        .rip = entry,
        .rflags = RFLAGS_FIXED,
        .cr0 = CR0_PE | CR0_ET,
    };
    for (unsigned id = EPHOR_ES; id <= EPHOR_GS; id++) {
        state->segments[id] = (struct ephor_segment){
            .limit = UINT32_MAX,
            .selector = id == EPHOR_CS ? 0x10 : 0x18,
            .attributes = id == EPHOR_CS ? EPHOR_SEGMENT_CODE32 : EPHOR_SEGMENT_DATA32,
        };
    }
    state->segments[EPHOR_TR].limit = 0xffff;
    state->segments[EPHOR_TR].attributes = EPHOR_SEGMENT_TSS;
}

/* The same segments in 64-bit mode, with paging on. RIP is left at 0. */
static inline void vcpu_state_long_mode(struct ephor_vcpu_state *state, uint64_t cr3)
{
    vcpu_state_protected_mode(state, 0);
    state->segments[EPHOR_CS].attributes = EPHOR_SEGMENT_CODE64;
    state->cr0 |= CR0_PG | CR0_WP;
    state->cr3 = cr3;
    state->cr4 = CR4_PAE;
    state->efer = EFER_LME | EFER_LMA | EFER_NXE;
}
