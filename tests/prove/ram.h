/*
 * The machine's memory and its page allocator, for the proofs about page tables.
 *
 * Tables of 512 entries are too much for cbmc. So a proof names a few guest addresses to watch,
 * and only the entries on the way to those are kept. Any other entry reads as any value each time,
 * which can refute a proof but not make one hold. One of the addresses is a probe that may be any
 * address, so what a proof shows of the probe is true of all.
 *
 * The proofs are inductive: the tables start as any sound tree, and must be one afterwards. In a
 * sound tree, an entry is 0, a page that is aligned to its size, or a link with exactly the tree's
 * `table_bits` to a table that no other link leads to. Where a table lies is fixed here, since the
 * code only stores and follows such addresses.
 */
#pragma once

#include "hypervisor/memory/guest.h"

#define RAM_END BIT(52)

/* What the CPU finds when it walks a tree for an address. */
struct walk {
    unsigned watch;
    uint64_t address;
    unsigned depth; /* how many entries it reads */

    /* All three are 0 if nothing is mapped there. */
    uint64_t hpa;
    uint64_t size; /* of the page */
    uint64_t bits; /* of its entry, without the address and PTE_PS */
};

/* Makes a sound tree with any contents, and any format that a back end could choose. */
void ram_any_table(struct pagetable *table);

/* Any bits of an entry for a page that is present. */
uint64_t ram_any_bits(void);

/* Before the code under proof runs. Only the low 48 bits of `address` count. */
struct walk ram_watch(const struct pagetable *table, uint64_t address);

/* The same walk now. Claims that it is still sound. */
struct walk ram_walk_again(const struct walk *before);

static inline bool walks_agree(const struct walk *a, const struct walk *b)
{
    return a->hpa == b->hpa && a->bits == b->bits;
}
