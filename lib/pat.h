/* The page attribute table (Intel SDM volume 3, "IA32_PAT MSR"). */
#pragma once

#include "lib/base.h"

#define PAT_RESERVED 0xf8f8f8f8f8f8f8f8ULL
#define PAT_BIT_1    0x0202020202020202ULL

/* The top five bits of each byte are reserved, and so are the types 2 and 3. */
static inline bool pat_is_valid(uint64_t pat)
{
    return !(pat & PAT_RESERVED) && !(pat & ~(pat >> 1) & PAT_BIT_1);
}
