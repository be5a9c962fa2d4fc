/*
 * Against bounds-check bypass (Spectre variant 1). A CPU that guesses wrongly at a check runs on
 * for a while with a number that the check will refuse, and what it loads meanwhile leaves traces.
 * So each index or size that a guest chooses passes one of these, between its check and its use.
 */
#pragma once

#include "lib/base.h"

/* Returns `index` if it is below `count`, and else 0. The CPU computes that, and cannot guess it.
 */
static inline uint64_t bounds_mask(uint64_t index, uint64_t count)
{
    uint64_t mask;

    if (__builtin_constant_p(index) && index < count)
        return index;
    __asm__("cmp %2, %1; sbb %0, %0" : "=r"(mask) : "r"(index), "re"(count) : "cc");
    return index & mask;
}

/* Waits until all earlier checks are decided. It is slower than a mask, but covers any check. */
static inline void bounds_fence(void)
{
    __asm__ volatile("lfence" : : : "memory");
}
