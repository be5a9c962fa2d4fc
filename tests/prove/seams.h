/* Goes before every source of a proof, to replace what cbmc does not understand or is slow at. */
#pragma once

/* The C library names some functions with __asm__, so it comes before that is redefined. */
#include <stdint.h>
#include <string.h>

/* A proof has one thread, for which an atomic access is a plain one. */
#define __atomic_load_n(pointer, order)         (*(pointer))
#define __atomic_store_n(pointer, value, order) ((void)(*(pointer) = (value)))

/* For the same reason, whoever spins would spin for ever. */
#define __builtin_ia32_pause() __CPROVER_assert(0, "no lock is taken twice")

uint64_t nondet_uint64(void);
#define __builtin_ia32_rdtsc nondet_uint64

#define __builtin_memcpy memcpy

/*
 * cbmc skips inline assembly without a word, and would then prove things about another program.
 * These turn each such statement into a call that fails the proof unless its template is empty.
 * A header whose assembly a proof must pass through gets a stand-in under stand-ins/.
 */
static inline void proof_assembly(const char *statement)
{
    __CPROVER_assert(statement[1] == '"', "inline assembly has a stand-in");
}

#define __asm__ proof_assembly
#define proof_assembly(...) proof_assembly(#__VA_ARGS__)
#define volatile(...) (#__VA_ARGS__)
