/* xz's filter for x86 code, which makes the targets of CALL and JMP absolute so that they repeat.
 */
#pragma once

#include "lib/base.h"

/* Makes them relative again. `start` is the address at which the filter took the code to lie. */
void x86_filter_undo(uint8_t *code, uint64_t size, uint32_t start);
