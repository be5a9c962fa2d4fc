/*
 * An instruction on device memory that is more than a plain move. The hypervisor describes it here,
 * in the device model's exchange area, and makes two EPHOR_SPACE_INSTRUCTION requests. In the first
 * the model names the memory operands. The hypervisor checks and reads those as the CPU would. In
 * the second the model computes the results, which the hypervisor then writes.
 */
#pragma once

#include "ephor/model.h"
#include "ephor/vcpu_state.h"

#define EPHOR_MAX_OPERAND 64

enum ephor_instruction_answer {
    EPHOR_INSTRUCTION_UNKNOWN,
    EPHOR_INSTRUCTION_TRUNCATED, /* it goes on beyond `bytes` */
    EPHOR_INSTRUCTION_PLANNED,
    /* The rest answer the second request. */
    EPHOR_INSTRUCTION_DONE,
    EPHOR_INSTRUCTION_REPEATS, /* one iteration is done, and RIP is still at the instruction */
    EPHOR_INSTRUCTION_DIVIDE_ERROR,
    EPHOR_INSTRUCTION_PROTECTION_FAULT,
};

struct ephor_operand {
    uint64_t offset;
    uint8_t segment;
    uint8_t size; /* 0 if there is no such operand */
    uint8_t is_read;
    uint8_t is_written;
    uint8_t data[EPHOR_MAX_OPERAND];
};

struct ephor_instruction {
    /* The second answer changes these three. Of the flags, only the arithmetic ones count. */
    uint64_t gprs[EPHOR_GPR_COUNT];
    uint64_t rip;
    uint64_t rflags;
    uint64_t cr0;
    uint64_t cr4;
    uint8_t bytes[16];
    uint8_t byte_count;
    uint8_t code_size; /* these two are 2, 4 or 8 */
    uint8_t stack_size;
    uint8_t has_data; /* this is the second request */
    uint8_t answer;
    struct ephor_operand operands[2];
};

_Static_assert(sizeof(struct ephor_instruction) <= EPHOR_EXCHANGE_SIZE,
               "it fits the exchange area");
