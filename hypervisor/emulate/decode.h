/*
 * Decodes the few x86 instructions that Ephor emulates. It is a pure function of the bytes and the
 * code size, and refuses everything else.
 */
#pragma once

#include "lib/base.h"

#define INSTRUCTION_MAX_LENGTH 15

/* As a base or an index, beside the general registers. */
#define ADDRESS_NONE 0xff
#define ADDRESS_RIP  0xfe

enum operation {
    OP_UNKNOWN,

    /* Between memory and a register or an immediate. */
    OP_MOV, /* MOVZX too: its register is wider than its memory */
    OP_MOVSX,
    OP_XCHG,
    OP_ADD,
    OP_OR,
    OP_AND,
    OP_SUB,
    OP_XOR,
    OP_CMP,
    OP_TEST,
    OP_BT,

    OP_MOVS,
    OP_STOS,
    OP_LODS,
    OP_INS,
    OP_OUTS,

    OP_MOV_FROM_CR,
    OP_MOV_TO_CR,
    OP_CLTS,
    OP_LMSW,
    OP_SMSW,
};

/* Sizes are in bytes. */
struct instruction {
    uint64_t immediate;    /* sign-extended */
    uint64_t displacement; /* sign-extended */
    uint8_t operation;     /* enum operation */
    uint8_t length;
    uint8_t size;          /* of the memory operand, or else of `rm` */
    uint8_t register_size; /* of `reg` */
    uint8_t address_size;
    uint8_t segment; /* enum ephor_segment_id; for a string instruction, that of its source */
    uint8_t base;
    uint8_t index;
    uint8_t scale_shift;
    uint8_t reg;        /* a general register; for MOV CR, the control register */
    uint8_t rm;         /* the general register that stands where there is no memory operand */
    bool high_byte;     /* `reg` means its bits 8 to 15 */
    bool has_memory;    /* at base + (index << scale_shift) + displacement */
    bool has_immediate; /* in the place of `reg` */
    bool memory_first;  /* memory is the destination, or the left side of a comparison */
    bool repeat;
};

enum decode_result {
    DECODE_OK,
    DECODE_TRUNCATED, /* it goes on beyond the bytes given */
    DECODE_UNKNOWN,
};

/* `code_size` is 2, 4 or 8. `*instruction` means something only after DECODE_OK. */
enum decode_result decode_instruction(const uint8_t *bytes, unsigned count, unsigned code_size,
                                      struct instruction *instruction);

/* How many of the bytes, from the first on, are prefixes. */
unsigned decode_prefix_count(const uint8_t *bytes, unsigned count, unsigned code_size);

/* Extends the low `size` bytes of `value` by their sign. */
static inline uint64_t sign_extend(uint64_t value, unsigned size)
{
    unsigned unused = (64 - 8 * size) % 64;

    return (uint64_t)((int64_t)(value << unused) >> unused);
}
