/* Backs slabs with the machine's RAM, and gives that back. */
#include "guest-loader/runtime/slab.h"

#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/memory.h"
#include "lib/x86.h"

#define PLACES    (SLAB_LIMIT / SLAB_SIZE)
#define WORD_BITS 64

_Static_assert(PLACES % WORD_BITS == 0 && SLAB_SIZE % EPHOR_MAX_BALLOON == 0,
               "nothing is left over");

static uint64_t taken[PLACES / WORD_BITS]; /* a bit for each place */
static uint64_t total;

/* The lowest free place, so that few page tables are needed. PLACES if there is none. */
static uint64_t find_place(void)
{
    for (size_t word = 0; word < ARRAY_SIZE(taken); word++) {
        if (~taken[word])
            return word * WORD_BITS + (unsigned)__builtin_ctzll(~taken[word]);
    }
    return PLACES;
}

/*
 * The spin is short: only a service vCPU within a request delays the flush, and none is preempted.
 */
static void release(uint64_t address)
{
    for (uint64_t done = 0; done < SLAB_SIZE; done += EPHOR_MAX_BALLOON) {
        EXPECT(control_memory_release(EPHOR_LOADER_ID, address + done, EPHOR_MAX_BALLOON));
        while (control_memory_settle(EPHOR_LOADER_ID) == EPHOR_E_AGAIN)
            cpu_relax();
    }
}

void *slab_allocate(void)
{
    uint64_t place = find_place();
    uint64_t address = EPHOR_LOADER_LASTING_END + place * SLAB_SIZE;
    int64_t added;

    if (place == PLACES || !memory_reach(address, SLAB_SIZE))
        return NULL;
    for (uint64_t done = 0; done < SLAB_SIZE; done += (uint64_t)added) {
        added = control_memory_add(EPHOR_LOADER_ID, address + done, SLAB_SIZE - done, 0);
        if (added < 0) {
            release(address);
            return NULL;
        }
    }
    taken[place / WORD_BITS] |= BIT(place % WORD_BITS);
    total += SLAB_SIZE;
    return (void *)address;
}

void slab_free(void *slab)
{
    uint64_t place = ((uintptr_t)slab - EPHOR_LOADER_LASTING_END) / SLAB_SIZE;

    release((uintptr_t)slab);
    taken[place / WORD_BITS] &= ~BIT(place % WORD_BITS);
    total -= SLAB_SIZE;
}

uint64_t slab_total(void)
{
    return total;
}
