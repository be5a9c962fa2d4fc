/*
 * Decodes the few x86 instructions that root mode emulates. It is a pure function of the bytes and
 * the code size, and refuses everything else.
 */
#pragma once

#include "lib/decoder.h"

enum operation {
    OP_UNKNOWN,

    OP_MOV, /* between memory and a register or an immediate; MOVZX too */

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

/* `code_size` is 2, 4 or 8. `*instruction` means something only after DECODE_OK. */
enum decode_result decode_instruction(const uint8_t *bytes, unsigned count, unsigned code_size,
                                      struct instruction *instruction);
