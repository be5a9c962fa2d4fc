/* A stopped guest's RAM on the host, and a place for what is printed about it. */
#pragma once

#include "sandbox/api/inspect.h"
#include "sandbox/inspect/print.h"

#define FAKE_RAM_SIZE (64 * KIB) /* from address 0 */

extern uint8_t fake_ram[FAKE_RAM_SIZE];
extern char fake_text[INSPECT_TEXT_SIZE];

/* Appends to `fake_text`. */
print_fn fake_print;
