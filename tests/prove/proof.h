/* The words in which proofs are written. docs/proofs.md says what each proof shows. */
#pragma once

#include "lib/base.h"

/* cbmc has these built in. The compiler and the lint need to be told of them. */
#ifndef __CPROVER__
void __CPROVER_assert(bool condition, const char *claim);
void __CPROVER_assume(bool condition);
void __CPROVER_havoc_object(void *object);
void *__CPROVER_allocate(size_t size, bool zeroed);
unsigned __CPROVER_POINTER_OBJECT(const void *pointer);
#endif

/* To cbmc, a function without a body whose name begins like this returns any value. */
uint64_t nondet_uint64(void);

#define ANY(type) ((type)nondet_uint64())

/* Gives any contents to the whole variable that `pointer` points into. */
#define HAVOC(pointer) __CPROVER_havoc_object(pointer)

#define ASSUME(condition)       __CPROVER_assume(condition)
#define CLAIM(condition, words) __CPROVER_assert(condition, words)

/*
 * Assumptions that contradict each other would prove anything. So each proof names cases that must
 * be possible, and prove.py fails it unless cbmc finds a way to every one of them.
 */
#define WITNESS(condition, words) __CPROVER_assert(!(condition), "witness: " words)

/* Opens the function at which a proof begins. */
#define PROOF(name)                                                                                \
    void prove_##name(void);                                                                       \
    void prove_##name(void)

static inline bool any_bool(void)
{
    return ANY(uint64_t) & 1;
}

static inline uint64_t any_below(uint64_t limit)
{
    uint64_t value = ANY(uint64_t);

    ASSUME(value < limit);
    return value;
}
