/* The decoder against Zydis: both must read alike whatever it accepts, and it must miss nothing. */
#pragma once

#include "hypervisor/emulate/decode.h"

#define ORACLE_BYTES (INSTRUCTION_MAX_LENGTH + 1)

/*
 * Aborts if the two differ, or if the decoder accepts the instruction when it is cut short; `cut`
 * picks where. Returns the operation.
 */
enum operation oracle_compare(const uint8_t code[ORACLE_BYTES], unsigned size, unsigned cut);
