/*
 * The decoder against Zydis, on moves, string instructions and those for CR0: both must read them
 * alike, and the decoder must miss none. test_instruction.c runs the others on the CPU.
 */
#pragma once

#include "device-model/instruction/forms.h"

#define ORACLE_BYTES (INSTRUCTION_MAX_LENGTH + 1)

enum operation {
    OP_OTHER,
    OP_MOV,
    OP_MOVS,
    OP_STOS,
    OP_LODS,
    OP_CMPS,
    OP_SCAS,
    OP_INS,
    OP_OUTS,
    OP_CLTS,
    OP_LMSW,
    OP_SMSW,
};

/*
 * Aborts if the two differ, or if the decoder accepts the instruction when it is cut short; `cut`
 * picks where. Returns the operation.
 */
enum operation oracle_compare(const uint8_t code[ORACLE_BYTES], unsigned size, unsigned cut);
