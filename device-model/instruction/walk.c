/* The guest page walk (SDM volume 3, "Paging"). */
#include "device-model/instruction/walk.h"

#include "device-model/runtime/guest.h"
#include "lib/x86_bits.h"

#define MAX_LEVELS 4

/* Where the index into each kind of table starts in a linear address. */
#define PT_SHIFT    12
#define PD_SHIFT    21
#define PD_32_SHIFT 22
#define PDPT_SHIFT  30
#define PML4_SHIFT  39

#define INDEX_BITS    9
#define INDEX_BITS_32 10

#define PAE_PDPTE_RESERVED (PTE_NX | 0x1c6) /* not bit 5, which some CPUs set as they walk */
#define LARGE_PAGE_PAT     BIT(12)
#define PSE36_RESERVED     BIT(21)

struct walk {
    const struct paging *paging;
    uint64_t linear;
    unsigned entry_size;
    unsigned depth;
    uint64_t entries[MAX_LEVELS];
    uint64_t entry_gpas[MAX_LEVELS];
    uint64_t in_all;  /* the bits that every entry so far has set */
    uint64_t in_any;  /* and those that at least one has */
    uint32_t problem; /* after EPHOR_EMULATION_FAULT: 0 for "not present", or PF_P | PF_RSVD */
    uint64_t gpa;
};

static uint64_t table_index(uint64_t linear, unsigned shift, unsigned bits)
{
    return linear >> shift & (BIT(bits) - 1);
}

static uint64_t page_address(uint64_t entry, uint64_t linear, unsigned shift)
{
    return align_down(entry & PTE_ADDRESS, BIT(shift)) | (linear & (BIT(shift) - 1));
}

static enum ephor_emulation_result walk_reserved(struct walk *walk)
{
    walk->problem = PF_P | PF_RSVD;
    return EPHOR_EMULATION_FAULT;
}

/* The aligned 8 bytes around an entry, which the window reads in one access. */
static bool read_word(uint64_t gpa, uint64_t *word)
{
    return guest_read(align_down(gpa, sizeof(*word)), word, sizeof(*word));
}

static unsigned shift_in_word(uint64_t gpa)
{
    return 8 * (gpa % sizeof(uint64_t));
}

/* Reads a present entry. */
static enum ephor_emulation_result walk_read(const struct walk *walk, uint64_t gpa, uint64_t *entry)
{
    if (!read_word(gpa, entry))
        return EPHOR_EMULATION_REFUSED;
    *entry = *entry >> shift_in_word(gpa) & byte_mask(walk->entry_size);
    return *entry & PTE_P ? EPHOR_EMULATION_DONE : EPHOR_EMULATION_FAULT;
}

/* Reads a present entry that has rights and an accessed bit, and remembers it. */
static enum ephor_emulation_result walk_step(struct walk *walk, uint64_t gpa, uint64_t *entry)
{
    enum ephor_emulation_result result = walk_read(walk, gpa, entry);

    if (result != EPHOR_EMULATION_DONE)
        return result;
    walk->entries[walk->depth] = *entry;
    walk->entry_gpas[walk->depth++] = gpa;
    walk->in_all &= *entry;
    walk->in_any |= *entry;
    return EPHOR_EMULATION_DONE;
}

static enum ephor_emulation_result walk_32(struct walk *walk, const struct paging *paging)
{
    uint64_t table = paging->cr3 & CR3_32_ADDRESS;
    uint64_t entry = 0;

    walk->entry_size = sizeof(uint32_t);
    for (unsigned shift = PD_32_SHIFT; shift >= PT_SHIFT; shift -= INDEX_BITS_32) {
        uint64_t index = table_index(walk->linear, shift, INDEX_BITS_32);
        enum ephor_emulation_result result =
            walk_step(walk, table + index * sizeof(uint32_t), &entry);

        if (result != EPHOR_EMULATION_DONE)
            return result;
        if (shift == PD_32_SHIFT && (entry & PTE_PS) && (paging->cr4 & CR4_PSE)) {
            walk->gpa = page_address(entry, walk->linear, shift);
            walk->gpa |= (entry & PSE36_BITS) << PSE36_SHIFT;
            if ((entry & PSE36_RESERVED) || walk->gpa >> paging->address_bits)
                return walk_reserved(walk);
            return EPHOR_EMULATION_DONE;
        }
        table = entry & PTE_ADDRESS;
    }
    walk->gpa = page_address(entry, walk->linear, PT_SHIFT);
    return EPHOR_EMULATION_DONE;
}

static bool large_page_is_valid(const struct walk *walk, uint64_t entry, unsigned shift)
{
    if (shift == PML4_SHIFT || (shift == PDPT_SHIFT && !walk->paging->has_huge_pages))
        return false;
    return is_aligned(entry & PTE_ADDRESS & ~LARGE_PAGE_PAT, BIT(shift));
}

/* Descends tables of 64-bit entries, from the one that the address bits at `shift` index. */
static enum ephor_emulation_result walk_64(struct walk *walk, uint64_t table, unsigned shift,
                                           uint64_t reserved)
{
    for (;; shift -= INDEX_BITS) {
        uint64_t index = table_index(walk->linear, shift, INDEX_BITS);
        uint64_t entry = 0;
        enum ephor_emulation_result result = walk_step(walk, table + index * sizeof(entry), &entry);

        if (result != EPHOR_EMULATION_DONE)
            return result;
        if (entry & reserved)
            return walk_reserved(walk);
        if (shift == PT_SHIFT || (entry & PTE_PS)) {
            if (shift != PT_SHIFT && !large_page_is_valid(walk, entry, shift))
                return walk_reserved(walk);
            walk->gpa = page_address(entry, walk->linear, shift);
            return EPHOR_EMULATION_DONE;
        }
        table = entry & PTE_ADDRESS;
    }
}

static enum ephor_emulation_result walk_tables(struct walk *walk, const struct paging *paging)
{
    if (!(paging->cr4 & CR4_PAE))
        return walk_32(walk, paging);

    uint64_t too_high = (UINT64_MAX << paging->address_bits) & ~PTE_NX;
    uint64_t no_nx = paging->efer & EFER_NXE ? 0 : PTE_NX;

    walk->entry_size = sizeof(uint64_t);
    if (paging->efer & EFER_LMA)
        return walk_64(walk, paging->cr3 & PTE_ADDRESS, PML4_SHIFT,
                       (too_high & PTE_ADDRESS) | no_nx);

    /* PAE's four top entries have no rights. They are read afresh, as under AMD's nested paging. */
    uint64_t index = table_index(walk->linear, PDPT_SHIFT, 2);
    uint64_t pdpte = 0;
    enum ephor_emulation_result result =
        walk_read(walk, (paging->cr3 & CR3_PAE_ADDRESS) + index * sizeof(pdpte), &pdpte);

    if (result != EPHOR_EMULATION_DONE)
        return result;
    if (pdpte & (too_high | PAE_PDPTE_RESERVED))
        return walk_reserved(walk);
    return walk_64(walk, pdpte & PTE_ADDRESS, PD_SHIFT, too_high | no_nx);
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
    return read_word(gpa, &word) &&
           (word >> shift_in_word(gpa) & byte_mask(walk->entry_size)) == entry &&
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

    struct walk walk = {.paging = paging, .linear = linear, .in_all = UINT64_MAX};
    enum ephor_emulation_result result = walk_tables(&walk, paging);

    if (result == EPHOR_EMULATION_DONE) {
        translation->gpa = walk.gpa;
        if (walk_allows(&walk, paging, access))
            return walk_mark(&walk, access);
        walk.problem = PF_P;
        result = EPHOR_EMULATION_FAULT;
    }
    translation->error_code = fault_error_code(paging, access, walk.problem);
    return result;
}
