/* Lets a function run on a stack of its own, so that it can stop and go on later. */
#pragma once

#include "lib/base.h"

#define STACK_SAVED_REGISTERS 6 /* how many stack_change() pushes */

/* Saves the stack pointer in `*from`, and resumes the code that saved the stack pointer `to`. */
void stack_change(void **from, void *to);

/* The stack pointer that begins `function`, which must not return. `end` is aligned to 16. */
static inline void *stack_prepare(uint64_t *end, void (*function)(void))
{
    /* One word stays above the return address, which aligns the stack as a call would. */
    uint64_t *return_address = end - 2;

    *return_address = (uintptr_t)function;
    return return_address - STACK_SAVED_REGISTERS;
}
