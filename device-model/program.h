/* The device model as a program: its entry point, and the table of its kinds of device. */
#pragma once

#include "board/board.h"

extern const struct board_program program;

/* Each request starts here, with the members of an ephor_request. */
NORETURN void model_serve(uint64_t address, uint64_t value, uint32_t kind);
