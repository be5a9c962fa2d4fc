/*
 * Four-level page tables: the host's, EPT and NPT. All three keep "present", "writable" and "large
 * page" in the same bits, so only the other bits are parameters. One CPU at a time changes a tree,
 * while any may walk it. So each access to a live entry is atomic, which is how the proofs see it
 * (tests/prove/ram_seams.h). A table lasts as long as its tree, or until pagetable_join().
 */
#pragma once

#include "hypervisor/memory/pages.h"
#include "lib/atomic.h"
#include "lib/bounds.h"
#include "lib/x86_bits.h"

#define PAGETABLE_REACH BIT(48)

struct pagetable {
    uint64_t *root;
    uint64_t table_bits;   /* the bits of an entry that points to another table */
    uint64_t largest_page; /* 2 MiB or 1 GiB */
    uint64_t table_bytes;
};

MUST_CHECK bool pagetable_create(struct pagetable *table, uint64_t table_bits,
                                 uint64_t largest_page);

/*
 * Maps whole pages, the largest that fit. What is mapped already stays as it is. Fails when there
 * is no memory for a table; the start of the range may then be mapped.
 */
MUST_CHECK bool pagetable_map(struct pagetable *table, uint64_t address, uint64_t hpa,
                              uint64_t size, uint64_t leaf_bits);

/* The size of the largest page that could be mapped at `address`; 0 if that is mapped already. */
uint64_t pagetable_vacancy(const struct pagetable *table, uint64_t address);

/* The entry for a 4 KiB page, outside any large page. NULL if there is no memory for its table. */
uint64_t *pagetable_entry(struct pagetable *table, uint64_t address);

/* The same for a page of 4 KiB, 2 MiB or 1 GiB, outside any larger one. */
uint64_t *pagetable_entry_for(struct pagetable *table, uint64_t address, uint64_t size);

/* The entry for a 4 KiB page, or NULL if there is no table for it. Any walker may call this. */
uint64_t *pagetable_find_small(const struct pagetable *table, uint64_t address);

/* The entry that covers the GiB around an address, whether it is a page or a table; or 0. */
uint64_t pagetable_read_gib(const struct pagetable *table, uint64_t address);

/* Unmaps the page around `address`, and returns the size of that page or gap. */
uint64_t pagetable_clear(struct pagetable *table, uint64_t address);

/* Splits the pages around a mapped address down to 4 KiB, and adds `small_bits` to those. */
MUST_CHECK bool pagetable_split(struct pagetable *table, uint64_t address, uint64_t small_bits);

/*
 * Undoes one level of a split, if all pages of the aligned `size` bytes have `leaf_bit` and make up
 * a large page. That gets `large_bits`. Returns the former table, which walkers may still be in, or
 * else NULL.
 */
void *pagetable_join(struct pagetable *table, uint64_t address, uint64_t size, uint64_t leaf_bit,
                     uint64_t large_bits);

/* Frees the tables, and the pages whose entries have `owned_bit`. */
void pagetable_destroy(struct pagetable *table, uint64_t owned_bit);

/* The entry at which the walk for `address` ends. That entry covers 1 << `*shift` bytes. */
static inline uint64_t pagetable_walk(const struct pagetable *table, uint64_t address,
                                      unsigned *shift)
{
    const uint64_t *entries = table->root;

#pragma GCC unroll 3
    for (unsigned bits = 39; bits > 12; bits -= 9) {
        uint64_t entry =
            __atomic_load_n(&entries[(address >> bits) % PTES_PER_TABLE], __ATOMIC_ACQUIRE);

        *shift = bits;
        if ((entry & (PTE_P | PTE_PS)) != PTE_P)
            return entry;
        entries = phys_to_virt(entry & PTE_ADDRESS);
    }
    /* A CPU that has guessed past a 1 GiB page has taken the last entry from a guest's own RAM. */
    bounds_fence();
    *shift = 12;
    return __atomic_load_n(&entries[(address >> 12) % PTES_PER_TABLE], __ATOMIC_ACQUIRE);
}
