/*
 * Arithmetic by the CPU's own instructions, so that results and flags are what the guest would get,
 * even where the manuals leave them undefined. Sizes are 1, 2, 4 or 8 bytes. Only the arithmetic
 * bits of `*flags` are used and changed.
 */
#pragma once

#include "lib/base.h"

/* The operations of an opcode group are in the order of their ModRM reg fields. */
enum native {
    NATIVE_ADD,
    NATIVE_OR,
    NATIVE_ADC,
    NATIVE_SBB,
    NATIVE_AND,
    NATIVE_SUB,
    NATIVE_XOR,
    NATIVE_CMP,
    NATIVE_ROL,
    NATIVE_ROR,
    NATIVE_RCL,
    NATIVE_RCR,
    NATIVE_SHL,
    NATIVE_SHR,
    NATIVE_SAR = NATIVE_ROL + 7,
    NATIVE_TEST,
    NATIVE_NOT,
    NATIVE_NEG,
    NATIVE_INC,
    NATIVE_DEC,
    /* These have no form for bytes. */
    NATIVE_BT,
    NATIVE_BTS,
    NATIVE_BTR,
    NATIVE_BTC,
    NATIVE_IMUL,
    NATIVE_BSF,
    NATIVE_BSR,
    NATIVE_TZCNT,
    NATIVE_LZCNT,
    NATIVE_POPCNT,
    /* These are for native_on_accumulator(). */
    NATIVE_WIDE_MUL,
    NATIVE_WIDE_IMUL,
    NATIVE_WIDE_DIV,
    NATIVE_WIDE_IDIV,
};

/* Returns what the register that held `left` holds afterwards, all 64 bits of it. */
uint64_t native_binary(enum native operation, unsigned size, uint64_t left, uint64_t right,
                       uint64_t *flags);

/* SHLD or SHRD, for NATIVE_SHL or NATIVE_SHR. */
uint64_t native_double_shift(enum native operation, unsigned size, uint64_t left, uint64_t right,
                             uint8_t count, uint64_t *flags);

/* Works on RAX and RDX among `gprs`. Returns false, with nothing changed, for a divide error. */
bool native_on_accumulator(enum native operation, unsigned size, uint64_t *gprs, uint64_t operand,
                           uint64_t *flags);
