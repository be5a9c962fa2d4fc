/* The instructions of AMD-V that C code uses. */
#pragma once

#include "lib/base.h"

static inline void vmload(uint64_t hpa)
{
    __asm__ volatile("vmload %%rax" : : "a"(hpa) : "memory");
}

static inline void vmsave(uint64_t hpa)
{
    __asm__ volatile("vmsave %%rax" : : "a"(hpa) : "memory");
}

/* Lets real interrupts, NMIs and SMIs in again after an exit. */
static inline void stgi(void)
{
    __asm__ volatile("stgi" : : : "memory");
}
