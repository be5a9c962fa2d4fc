/* The state in which boot protocols start a kernel. */
#pragma once

#include "ephor/vcpu_state.h"
#include "lib/x86_bits.h"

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
