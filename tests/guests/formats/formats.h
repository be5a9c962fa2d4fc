/* A guest that is linked in every format, and reports what its boot loader gave it. */
#pragma once

#include "tests/guests/runtime/runtime.h"

/* The `size`-byte number at an address. Offsets are written as the specifications have them. */
static inline uint64_t field(uint64_t address, size_t size)
{
    uint64_t value = 0;

    memcpy(&value, (const void *)address, size);
    return value;
}

/* What kernels take from a BIOS without calling it. */
void test_firmware(void);
