/* Rights, reserved bits, and accessed and dirty bits in a page walk (SDM volume 3, "Paging"). */
#include "device-model/instruction/walk.h"

#include "device-model/runtime/guest.h"
#include "lib/page_walk.h"

#define SHIFT_2_MIB 21
#define SHIFT_1_GIB 30

#define PAE_PDPTE_RESERVED (PTE_NX | 0x1c6) /* not bit 5, which some CPUs set as they walk */
#define LARGE_PAGE_PAT     BIT(12)
#define PSE36_RESERVED     BIT(21)

struct walk {
    struct page_walk way;
    unsigned depth;
    uint64_t entries[PAGE_WALK_LEVELS]; /* those that have rights */
    uint64_t entry_gpas[PAGE_WALK_LEVELS];
    uint64_t in_all;  /* the bits that every entry so far has set */
    uint64_t in_any;  /* and those that at least one has */
    uint32_t problem; /* after EPHOR_EMULATION_FAULT: 0 for "not present", or PF_P | PF_RSVD */
};

/* The aligned 8 bytes around an entry, which the window reads in one access. */
static bool read_word(uint64_t gpa, uint64_t *word)
{
    return guest_read(align_down(gpa, sizeof(*word)), word, sizeof(*word));
}

static unsigned shift_in_word(uint64_t gpa)
{
    return 8 * (gpa % sizeof(uint64_t));
}

static uint64_t entry_in_word(const struct walk *walk, uint64_t word, uint64_t gpa)
{
    return word >> shift_in_word(gpa) & byte_mask(page_walk_entry_size(&walk->way));
}

static bool has_reserved_bits(const struct paging *paging, const struct page_walk *way,
                              uint64_t entry)
{
    bool is_large = way->shift > PAGE_WALK_LAST_SHIFT && way->has_large_pages && (entry & PTE_PS);
    uint64_t too_high = (UINT64_MAX << paging->address_bits) & ~PTE_NX;

    if (way->format == PAGE_FORMAT_32)
        return is_large &&
               ((entry & PSE36_RESERVED) || ((entry & PSE36_BITS) << PSE36_SHIFT & too_high));
    if (!page_walk_has_rights(way))
        return entry & (too_high | PAE_PDPTE_RESERVED);
    if (way->format == PAGE_FORMAT_64)
        too_high &= PTE_ADDRESS;
    if (entry & (too_high | (paging->efer & EFER_NXE ? 0 : PTE_NX)))
        return true;
    return is_large && (way->shift > (paging->has_huge_pages ? SHIFT_1_GIB : SHIFT_2_MIB) ||
                        !is_aligned(entry & PTE_ADDRESS & ~LARGE_PAGE_PAT, BIT(way->shift)));
}

/* PAE's four top entries are read afresh, as under AMD's nested paging. */
static enum ephor_emulation_result walk_tables(struct walk *walk, const struct paging *paging)
{
    uint64_t entry;

    do {
        uint64_t gpa = page_walk_entry_gpa(&walk->way);

        if (!read_word(gpa, &entry))
            return EPHOR_EMULATION_REFUSED;
        entry = entry_in_word(walk, entry, gpa);
        if (!(entry & PTE_P))
            return EPHOR_EMULATION_FAULT;
        if (has_reserved_bits(paging, &walk->way, entry)) {
            walk->problem = PF_P | PF_RSVD;
            return EPHOR_EMULATION_FAULT;
        }
        if (page_walk_has_rights(&walk->way)) {
            walk->entries[walk->depth] = entry;
            walk->entry_gpas[walk->depth++] = gpa;
            walk->in_all &= entry;
            walk->in_any |= entry;
        }
    } while (!page_walk_follow(&walk->way, entry));
    return EPHOR_EMULATION_DONE;
}

static bool walk_allows(const struct walk *walk, const struct paging *paging, enum access access)
{
    bool user_page = walk->in_all & PTE_US;
    bool user_mode = paging->cpl == 3;

    if (user_mode && !user_page)
        return false;
    if (access == ACCESS_FETCH)
        return !(walk->in_any & PTE_NX) && (user_mode || !user_page || !(paging->cr4 & CR4_SMEP));
    if (!user_mode && user_page && (paging->cr4 & CR4_SMAP) && !(paging->rflags & RFLAGS_AC))
        return false;
    return access == ACCESS_READ || (walk->in_all & PTE_RW) ||
           (!user_mode && !(paging->cr0 & CR0_WP));
}

/* Sets bits in an entry, unless that has changed since it was read. */
static bool walk_mark_entry(const struct walk *walk, unsigned level, uint64_t bits)
{
    uint64_t gpa = walk->entry_gpas[level];
    uint64_t entry = walk->entries[level];
    uint64_t word;

    /* A table in ROM ignores the write. */
    if ((entry & bits) == bits || !guest_is_ram(gpa, true))
        return true;
    return read_word(gpa, &word) && entry_in_word(walk, word, gpa) == entry &&
           guest_replace(align_down(gpa, sizeof(word)), word, word | bits << shift_in_word(gpa));
}

static enum ephor_emulation_result walk_mark(const struct walk *walk, enum access access)
{
    unsigned leaf = walk->depth - 1;
    uint64_t dirty = access == ACCESS_WRITE ? PTE_D : 0;

    if (likely((walk->in_all & PTE_A) && (walk->entries[leaf] & dirty) == dirty))
        return EPHOR_EMULATION_DONE;
    for (unsigned level = 0; level <= leaf; level++) {
        if (!walk_mark_entry(walk, level, level == leaf ? PTE_A | dirty : PTE_A))
            return EPHOR_EMULATION_RETRY;
    }
    return EPHOR_EMULATION_DONE;
}

static uint32_t fault_error_code(const struct paging *paging, enum access access, uint32_t problem)
{
    bool tells_fetches =
        (paging->cr4 & CR4_SMEP) || ((paging->cr4 & CR4_PAE) && (paging->efer & EFER_NXE));

    return problem | (access & (tells_fetches ? PF_WR | PF_ID : PF_WR)) |
           (paging->cpl == 3 ? PF_US : 0);
}

enum ephor_emulation_result walk_translate(const struct paging *paging, uint64_t linear,
                                           enum access access, struct translation *translation)
{
    if (!(paging->cr0 & CR0_PG)) {
        translation->gpa = linear;
        return EPHOR_EMULATION_DONE;
    }

    enum page_format format = page_walk_format(paging->cr4, paging->efer);
    struct walk walk = {
        .way = page_walk_begin(format, paging->cr3, paging->cr4, linear),
        .in_all = UINT64_MAX,
    };
    enum ephor_emulation_result result = walk_tables(&walk, paging);

    if (result == EPHOR_EMULATION_DONE) {
        translation->gpa = walk.way.gpa;
        if (walk_allows(&walk, paging, access))
            return walk_mark(&walk, access);
        walk.problem = PF_P;
        result = EPHOR_EMULATION_FAULT;
    }
    translation->error_code = fault_error_code(paging, access, walk.problem);
    return result;
}
