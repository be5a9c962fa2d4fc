/* A hypercall (ephor/hypercall.h), with either vendor's instruction. */
#pragma once

#include "lib/base.h"

static inline int64_t hypercall_by(bool vmmcall, uint64_t number, uint64_t first, uint64_t second,
                                   uint64_t third, uint64_t fourth)
{
    int64_t result = (int64_t)number;

    if (vmmcall)
        __asm__ volatile("vmmcall"
                         : "+a"(result)
                         : "D"(first), "S"(second), "d"(third), "c"(fourth)
                         : "memory");
    else
        __asm__ volatile("vmcall"
                         : "+a"(result)
                         : "D"(first), "S"(second), "d"(third), "c"(fourth)
                         : "memory");
    return result;
}
