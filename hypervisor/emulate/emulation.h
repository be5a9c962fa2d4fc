/*
 * One instruction while it is emulated: the CPU's mode, the fetch, and the general registers.
 * Throughout the emulator, a step that returns EMULATE_DONE has succeeded, and any other result
 * ends the emulation.
 */
#pragma once

#include "hypervisor/emulate/decode.h"
#include "hypervisor/emulate/walk.h"

struct emulation {
    struct vcpu *vcpu;
    struct paging paging;
    struct ephor_segment cs;
    uint64_t rip;
    unsigned code_size; /* 2, 4 or 8 */
    unsigned fetched;
    uint8_t bytes[INSTRUCTION_MAX_LENGTH + 1]; /* a copy, which the guest cannot change */
    struct instruction instruction;
};

/* Reads the vCPU's mode. Nothing is fetched yet. */
void emulation_begin(struct emulation *emulation, struct vcpu *vcpu);

/*
 * Appends to `bytes` what one more page holds of the instruction. It raises nothing: the CPU has
 * fetched this instruction, so a fault means that something has changed, and gives EMULATE_RETRY.
 */
enum emulate_result emulation_fetch(struct emulation *emulation);

/* The usual case: the `size` bytes at RIP, if the mode is 64-bit and they are in one page. */
const void *emulation_peek(struct vcpu *vcpu, unsigned size);

/* Begins, fetches and decodes. An unknown instruction succeeds, as OP_UNKNOWN. */
enum emulate_result emulation_decode(struct emulation *emulation, struct vcpu *vcpu);

/* Writes the low `size` bytes of a general register. As on the CPU, 4 bytes clear the rest. */
void emulation_set_register(const struct emulation *emulation, unsigned reg, unsigned size,
                            uint64_t value);

/* Moves RIP past the instruction, and returns EMULATE_DONE. */
enum emulate_result emulation_finish(const struct emulation *emulation);

/* Raises an exception, and returns EMULATE_FAULT. */
enum emulate_result emulation_raise(const struct emulation *emulation, uint8_t vector,
                                    uint32_t error_code);

/* Outside 64-bit mode, linear addresses and RIP wrap at 4 GiB. */
static inline uint64_t emulation_wrap(const struct emulation *emulation, uint64_t address)
{
    return emulation->code_size == 8 ? address : (uint32_t)address;
}
