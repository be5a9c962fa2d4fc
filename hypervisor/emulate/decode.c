/* The opcodes that root mode emulates (SDM volume 2, "Opcode Map"). */
#include "hypervisor/emulate/decode.h"

/* How an opcode's operands are encoded. */
#define MODRM        0x01
#define BYTE         0x02 /* all operands are bytes */
#define MEMORY_FIRST 0x04
#define IMMEDIATE    0x08 /* of the operand's size, but at most 4 bytes */
#define OFFSET       0x10 /* an absolute address follows; the register is rAX */
#define FROM_BYTE    0x20 /* memory is narrower than the register */
#define FROM_WORD    0x40
#define LOAD         MODRM
#define STORE        (MODRM | MEMORY_FIRST)

/* Opcodes whose operation is chosen by ModRM's reg field. Numbered as in the opcode map. */
enum group {
    NO_GROUP,
    GROUP_7,
    GROUP_11,
};

struct form {
    uint8_t operation;
    uint8_t encoding;
    uint8_t group;
};

static const uint8_t groups[][8] = {
    [GROUP_7] = {[4] = OP_SMSW, [6] = OP_LMSW},
    [GROUP_11] = {OP_MOV},
};

/* Most opcodes come in pairs: one for bytes, and the next for the operand size. */
#define PAIR(opcode, operation, encoding, group)                                                   \
    [opcode] = {operation, (encoding) | BYTE, group}, [(opcode) + 1] = {operation, encoding, group}

static const struct form one_byte_forms[256] = {
    PAIR(0x6c, OP_INS, 0, NO_GROUP),      PAIR(0x6e, OP_OUTS, 0, NO_GROUP),
    PAIR(0x88, OP_MOV, STORE, NO_GROUP),  PAIR(0x8a, OP_MOV, LOAD, NO_GROUP),
    PAIR(0xa0, OP_MOV, OFFSET, NO_GROUP), PAIR(0xa2, OP_MOV, OFFSET | MEMORY_FIRST, NO_GROUP),
    PAIR(0xa4, OP_MOVS, 0, NO_GROUP),     PAIR(0xaa, OP_STOS, 0, NO_GROUP),
    PAIR(0xac, OP_LODS, 0, NO_GROUP),     PAIR(0xc6, OP_UNKNOWN, STORE | IMMEDIATE, GROUP_11),
};

static const struct form two_byte_forms[256] = {
    [0x01] = {OP_UNKNOWN, MODRM, GROUP_7},         [0x06] = {OP_CLTS, 0, NO_GROUP},
    [0x20] = {OP_MOV_FROM_CR, MODRM, NO_GROUP},    [0x22] = {OP_MOV_TO_CR, MODRM, NO_GROUP},
    [0xb6] = {OP_MOV, LOAD | FROM_BYTE, NO_GROUP}, [0xb7] = {OP_MOV, LOAD | FROM_WORD, NO_GROUP},
};

static bool operation_moves_cr(enum operation operation)
{
    return operation == OP_MOV_FROM_CR || operation == OP_MOV_TO_CR;
}

static void decode_operands(struct decoder *decoder, struct form form,
                            struct instruction *instruction)
{
    if (form.group != NO_GROUP)
        instruction->operation = groups[form.group][modrm_reg(decoder_peek(decoder))];
    if (form.encoding & MODRM)
        decoder_modrm(decoder, instruction, operation_moves_cr(form.operation));
    if (form.encoding & OFFSET) {
        instruction->has_memory = true;
        instruction->displacement = decoder_signed(decoder, instruction->address_size);
    }
    if (form.encoding & IMMEDIATE) {
        instruction->has_immediate = true;
        instruction->immediate = decoder_signed(decoder, (unsigned)min_u64(instruction->size, 4));
    }
    if (form.encoding & (FROM_BYTE | FROM_WORD))
        instruction->size = form.encoding & FROM_BYTE ? 1 : 2;
}

/* Applies the rules that single instructions have. Returns false if it is not one to emulate. */
static bool decode_special_cases(const struct decoder *decoder, struct instruction *instruction)
{
    bool locked = decoder_has(decoder, PREFIX_LOCK);

    switch (instruction->operation) {
    case OP_UNKNOWN:
        return false;
    case OP_INS:
    case OP_OUTS:
        instruction->size = (uint8_t)min_u64(instruction->size, 4);
        break;
    case OP_MOV_FROM_CR:
    case OP_MOV_TO_CR:
        instruction->size = decoder->code_size == 8 ? 8 : 4;
        /* AMD lets 32-bit code reach CR8 as a locked CR0. */
        if (locked && instruction->reg == 0) {
            instruction->reg = 8;
            return true;
        }
        break;
    case OP_LMSW:
    case OP_SMSW:
        if (instruction->has_memory || instruction->operation == OP_LMSW)
            instruction->size = 2;
        break;
    default:
        break;
    }
    return !locked && (instruction->has_memory || instruction->operation >= OP_MOVS);
}

enum decode_result decode_instruction(const uint8_t *bytes, unsigned count, unsigned code_size,
                                      struct instruction *instruction)
{
    struct decoder decoder;
    uint8_t opcode = decoder_begin(&decoder, bytes, count, code_size);
    struct form form =
        opcode == OPCODE_ESCAPE ? two_byte_forms[decoder_byte(&decoder)] : one_byte_forms[opcode];
    enum decode_result result;

    *instruction = decoder_instruction(&decoder, form.encoding & BYTE);
    instruction->operation = form.operation;
    instruction->memory_first = form.encoding & MEMORY_FIRST;
    decode_operands(&decoder, form, instruction);
    result = decoder_end(&decoder, instruction);
    return result != DECODE_OK || decode_special_cases(&decoder, instruction) ? result
                                                                              : DECODE_UNKNOWN;
}
