/* The instructions of VT-x that C code uses. */
#pragma once

#include "lib/base.h"

enum invalidation {
    INVALIDATE_SINGLE = 1,
    INVALIDATE_ALL = 2,
};

static inline uint64_t vmread(unsigned field)
{
    uint64_t value;

    __asm__ volatile("vmread %1, %0" : "=r"(value) : "r"((uint64_t)field) : "cc");
    return value;
}

static inline void vmwrite(unsigned field, uint64_t value)
{
    __asm__ volatile("vmwrite %1, %0" : : "r"((uint64_t)field), "r"(value) : "cc");
}

static inline void vmwrite_bits(unsigned field, uint64_t bits, bool set)
{
    vmwrite(field, (vmread(field) & ~bits) | (set ? bits : 0));
}

static inline bool vmxon(uint64_t hpa)
{
    bool failed;

    __asm__ volatile("vmxon %1" : "=@ccbe"(failed) : "m"(hpa) : "memory");
    return !failed;
}

static inline void vmclear(uint64_t hpa)
{
    __asm__ volatile("vmclear %0" : : "m"(hpa) : "cc", "memory");
}

static inline void vmptrld(uint64_t hpa)
{
    __asm__ volatile("vmptrld %0" : : "m"(hpa) : "cc", "memory");
}

static inline void invept(enum invalidation kind, uint64_t eptp)
{
    unsigned __int128 descriptor = eptp;

    __asm__ volatile("invept %1, %0" : : "r"((uint64_t)kind), "m"(descriptor) : "cc", "memory");
}

static inline void invvpid_all(void)
{
    unsigned __int128 descriptor = 0;
    uint64_t kind = INVALIDATE_ALL;

    __asm__ volatile("invvpid %1, %0" : : "r"(kind), "m"(descriptor) : "cc", "memory");
}
