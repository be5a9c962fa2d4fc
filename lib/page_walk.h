/*
 * The way down a guest's page tables (SDM volume 3, "Paging"). The caller reads each entry, and
 * decides what to make of its rights:
 *
 *     struct page_walk walk = page_walk_begin(format, cr3, cr4, linear);
 *     do
 *         entry = the page_walk_entry_size() bytes at page_walk_entry_gpa(), if present;
 *     while (!page_walk_follow(&walk, entry));
 */
#pragma once

#include "lib/x86_bits.h"

#define PAGE_WALK_LEVELS     4
#define PAGE_WALK_LAST_SHIFT 12

/* Each value is the bit of a linear address at which the index into the top table starts. */
enum page_format {
    PAGE_FORMAT_32 = 22,
    PAGE_FORMAT_PAE = 30,
    PAGE_FORMAT_64 = 39,
};

struct page_walk {
    enum page_format format;
    bool has_large_pages;
    unsigned shift; /* where the index into the present table starts; in the end, the page's size */
    uint64_t linear;
    uint64_t gpa; /* of the present table; in the end, the translation of `linear` */
};

static inline enum page_format page_walk_format(uint64_t cr4, uint64_t efer)
{
    if (efer & EFER_LMA)
        return PAGE_FORMAT_64;
    return cr4 & CR4_PAE ? PAGE_FORMAT_PAE : PAGE_FORMAT_32;
}

/* Only 32-bit paging looks at `cr4`. */
static inline struct page_walk page_walk_begin(enum page_format format, uint64_t cr3, uint64_t cr4,
                                               uint64_t linear)
{
    uint64_t top = cr3 & (format == PAGE_FORMAT_PAE ? CR3_PAE_ADDRESS : PTE_ADDRESS);

    if (format == PAGE_FORMAT_32)
        return (struct page_walk){format, cr4 & CR4_PSE, format, linear, cr3 & CR3_32_ADDRESS};
    return (struct page_walk){format, true, format, linear, top};
}

static inline unsigned page_walk_entry_size(const struct page_walk *walk)
{
    return walk->format == PAGE_FORMAT_32 ? sizeof(uint32_t) : sizeof(uint64_t);
}

static inline uint64_t page_walk_entry_gpa(const struct page_walk *walk)
{
    return walk->gpa + (walk->linear >> walk->shift) * page_walk_entry_size(walk) % PAGE_SIZE;
}

/* PAE's four top entries have no rights, and no accessed bit. */
static inline bool page_walk_has_rights(const struct page_walk *walk)
{
    return walk->format != PAGE_FORMAT_PAE || walk->shift != PAGE_FORMAT_PAE;
}

/* Goes where a present entry leads. Returns whether that is the page. */
static inline bool page_walk_follow(struct page_walk *walk, uint64_t entry)
{
    walk->gpa = entry & PTE_ADDRESS;
    if (walk->shift > PAGE_WALK_LAST_SHIFT && !(walk->has_large_pages && (entry & PTE_PS))) {
        walk->shift -= __builtin_ctz(PAGE_SIZE / page_walk_entry_size(walk));
        return false;
    }
    if (walk->shift == PAGE_FORMAT_32)
        walk->gpa |= (entry & PSE36_BITS) << PSE36_SHIFT;
    walk->gpa = align_down(walk->gpa, BIT(walk->shift)) + walk->linear % BIT(walk->shift);
    return true;
}
