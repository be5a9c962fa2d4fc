/*
 * What the loader and all its sandboxes agree on.
 *
 * A *sandbox* is a program that does work for the loader without being trusted, mostly by reading
 * data that others wrote. It runs in ring 3 (ephor/sandbox.h), only while the loader's main vCPU
 * waits for it, and has only its own memory and what the loader lends it. If it faults or hangs,
 * that one piece of work fails.
 *
 * Each request starts at the program's entry with an empty stack, but its variables last until the
 * loader closes it. Arguments and results are in the *exchange*: a structure that the program's
 * header in this folder defines. Lent memory has the same address on both sides, so the loader can
 * put pointers there. Whatever comes back may be hostile, and the loader checks it.
 *
 * A sandbox calls the loader as a guest calls the hypervisor. If it works on a partition, it may
 * make some control calls on that one: see guest-loader/sandbox/guest_calls.c.
 */
#pragma once

#include "lib/base.h"

#define SANDBOX_ADDRESS    GIB /* of the program; sandbox/runtime/program.ld repeats it */
#define SANDBOX_STACK_SIZE (32 * KIB)

#define SANDBOX_GUEST 0 /* names the sandbox's partition in a control call */

/* The header of a program's file. All ends but `data_end` are page-aligned. */
struct sandbox_program {
    uint64_t entry; /* takes the request's number, the exchange, and whether to use VMMCALL */
    uint64_t code_end;
    uint64_t constants_end;
    uint64_t data_end; /* the end of the initialized variables, and of the file */
    uint64_t variables_end;
    uint64_t stack_canary; /* the address of the stack protector's secret */
};

enum sandbox_call {
    SANDBOX_REPLY,          /* (32-bit value). Ends the request. */
    SANDBOX_FIRST_OWN_CALL, /* a program's own calls go from here up to the control calls */
};
