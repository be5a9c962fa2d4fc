/* Keeps the sum of the claims on free memory. */
#include "guest-loader/runtime/claim.h"

#include "lib/atomic.h"

static uint64_t total;

void claim_set(struct claim *claim, uint64_t size)
{
    atomic_set(&total, total - claim->size + size);
    claim->size = size;
}

void claim_use(struct claim *claim, uint64_t size)
{
    claim_set(claim, claim->size - min_u64(size, claim->size));
}

uint64_t claim_total(void)
{
    return atomic_get(&total);
}
