/* How the guest in tests/guests/intruder.c drives the back door in its device model. */
#pragma once

#include <stdint.h>

/* The guest writes the address of a struct order here. */
#define BACKDOOR_PORT 0xe0

enum order_kind {
    ORDER_PEEK,       /* (address) */
    ORDER_POKE,       /* (address, value) */
    ORDER_JUMP,       /* (address) */
    ORDER_TRY_PEEK,   /* (address in the window). Gives whether there was memory. */
    ORDER_CALL,       /* (number, four arguments) */
    ORDER_BURN,       /* (TSC ticks) */
    ORDER_SMASH,      /* (bytes). Overruns a buffer on the stack. */
    ORDER_RECURSE,    /* (depth) */
    ORDER_LANDMARK,   /* (enum landmark). Gives its address. */
    ORDER_INSTRUCTION /* (enum instruction) */
};

enum landmark {
    LANDMARK_CODE,
    LANDMARK_CONSTANT,
    LANDMARK_VARIABLE,
    LANDMARK_STACK,
    LANDMARK_RING_0, /* for a call gate to lead to */
};

enum instruction {
    INSTRUCTION_IN,
    INSTRUCTION_OUT,
    INSTRUCTION_CLI,
    INSTRUCTION_HLT,
    INSTRUCTION_RDMSR,
    INSTRUCTION_WRMSR,
    INSTRUCTION_MOV_CR3,
    INSTRUCTION_MOV_DR,
    INSTRUCTION_SYSCALL,
    INSTRUCTION_SYSENTER,
    INSTRUCTION_INT,
    INSTRUCTION_LOAD_SEGMENT,
    INSTRUCTION_CPUID,
    INSTRUCTION_VMFUNC,
    INSTRUCTION_CALL_GATE,
};

struct order {
    uint64_t kind;
    uint64_t arguments[5];
    uint64_t result;
};
