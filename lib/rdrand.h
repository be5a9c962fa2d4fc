/* The CPU's own source of random bits. */
#pragma once

#include "lib/base.h"

/* For a CPU that has the instruction. Returns whether it gave a word. */
static inline bool rdrand_try(uint64_t *word)
{
    bool done;

    __asm__ volatile("rdrand %0" : "=r"(*word), "=@ccc"(done));
    return done;
}
