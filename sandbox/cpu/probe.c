/* Tries out CMPXCHG16B. */
#include "sandbox/cpu/probe.h"

/*
 * After a POPF, the faulty QEMU mistakes the next comparison's operand for the flags, and sets CF
 * here.
 */
bool probe_cmpxchg16b(void)
{
    uint64_t pair[2] ALIGNED(16) = {0};
    uint64_t low = 2;
    uint64_t high = 0;
    bool carry;

    __asm__ volatile("pushfq; popfq; cmpq $1, %%rax; cmpxchg16b %1"
                     : "=@ccc"(carry), "+m"(pair), "+a"(low), "+d"(high)
                     : "b"(0), "c"(0));
    return !carry;
}
