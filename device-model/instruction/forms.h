/* The instructions that the device model emulates, and their decoding. */
#pragma once

#include "device-model/instruction/decoder.h"
#include "device-model/instruction/native.h"
#include "device-model/instruction/vector_registers.h"

enum action {
    ACTION_ON_MEMORY,   /* memory = memory `native` (register or immediate) */
    ACTION_ON_REGISTER, /* register = register `native` memory */
    ACTION_MULTIPLY_IMMEDIATE,
    ACTION_ON_ACCUMULATOR, /* MUL, IMUL, DIV and IDIV */
    ACTION_DOUBLE_SHIFT,
    ACTION_SIGN_EXTEND,
    ACTION_SWAP_BYTES,
    ACTION_LOAD,  /* extends a narrower operand with zeros */
    ACTION_STORE, /* of a register or an immediate */
    ACTION_MOVE_IF,
    ACTION_SET_IF,
    ACTION_EXCHANGE,
    ACTION_EXCHANGE_ADD,
    ACTION_COMPARE_EXCHANGE,
    ACTION_COMPARE_EXCHANGE_PAIR,
    ACTION_MOVS,
    ACTION_STOS,
    ACTION_LODS,
    ACTION_CMPS,
    ACTION_SCAS,
    ACTION_INS,
    ACTION_OUTS,
    ACTION_CLTS,
    ACTION_LMSW,
    ACTION_SMSW,
    ACTION_NOTHING, /* a flush of a cache line */
    ACTION_VECTOR,
    /* The operands of the actions below are as wide as the stack's entries. */
    ACTION_PUSH,
    ACTION_POP,
    ACTION_CALL,
    ACTION_JUMP,
};

/* What ACTION_VECTOR makes of each byte. C libraries compare and search strings with these. */
enum bytewise {
    BYTEWISE_MOVE,
    BYTEWISE_EQUAL,
    BYTEWISE_MINIMUM,
    BYTEWISE_AND,
    BYTEWISE_OR,
    BYTEWISE_XOR,
};

enum form_flag {
    READS = 1 << 0,
    WRITES = 1 << 1,
    PAIRED = 1 << 2,      /* this opcode is for bytes, and the next for the operand size */
    CONDITIONAL = 1 << 3, /* the opcode's low four bits are a condition */
    IMMEDIATE = 1 << 4,   /* of the operand's size, but at most 4 bytes */
    IMMEDIATE_8 = 1 << 5,
    BY_ONE = 1 << 6,
    BY_CL = 1 << 7,
    BIT_STRING = 1 << 8, /* the register is a signed bit number, which may pass the operand */
    HALF = 1 << 9,       /* moves half of an XMM register, and keeps the other half */
    HIGH = 1 << 10,
    WIDENED = 1 << 11,   /* REX.W makes the operand 8 bytes */
    AT_OFFSET = 1 << 12, /* an absolute address stands in the place of ModRM; the register is rAX */
    AT_RSI = 1 << 13,    /* a string instruction has one of these, or both */
    AT_RDI = 1 << 14,
};

struct form {
    uint16_t opcode;  /* with its map in the high byte: 0 has no escape, 1 is 0f, and 2 is 0f 38 */
    uint8_t fields;   /* a bit for each value that ModRM's reg field may have */
    uint8_t prefixes; /* a bit for each mandatory prefix that the form may have */
    uint8_t action;
    uint8_t
        /*
         * An enum native or bytewise. In a group it is for the lowest reg field, and the others
         * follow.
         */
        native;
    uint8_t size; /* of memory, where that is not the operand size or the whole vector */
    uint16_t flags;
};

struct decoded {
    struct instruction instruction;
    const struct form *form;
    enum native native;
    uint8_t condition;
    bool while_equal; /* the repeat prefix is REPE */
    enum vector_encoding encoding;
    uint8_t
        merged; /* the vector register that a load is combined with, or that has the other half */
};

static inline bool forms_is_string(const struct form *form)
{
    return form->flags & (AT_RSI | AT_RDI);
}

static inline bool forms_is_on_cr0(const struct form *form)
{
    return form->action >= ACTION_CLTS && form->action <= ACTION_SMSW;
}

/* `code_size` is 2, 4 or 8. `*decoded` means something only after DECODE_OK. */
enum decode_result forms_decode(const uint8_t *bytes, unsigned count, unsigned code_size,
                                struct decoded *decoded);
