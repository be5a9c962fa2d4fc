/* The guest page walk (SDM volume 3, "Paging"). */
#include "hypervisor/emulate/walk.h"

#include "hypervisor/vcpu/cpuid.h"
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
    struct vcpu *vcpu;
    uint64_t linear;
    unsigned entry_size;
    unsigned depth;
    uint64_t entries[MAX_LEVELS];
    uint64_t entry_gpas[MAX_LEVELS];
    uint64_t in_all;  /* the bits that every entry so far has set */
    uint64_t in_any;  /* and those that at least one has */
    uint32_t problem; /* after EMULATE_FAULT: 0 for "not present", or PF_P | PF_RSVD */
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

static enum emulate_result walk_reserved(struct walk *walk)
{
    walk->problem = PF_P | PF_RSVD;
    return EMULATE_FAULT;
}

/* Reads a present entry. */
static inline enum emulate_result walk_read(const struct walk *walk, uint64_t gpa, uint64_t *entry)
{
    const void *ram = vcpu_ram(walk->vcpu, gpa, false);

    if (!ram)
        return EMULATE_REFUSED;
    if (walk->entry_size == sizeof(uint64_t))
        *entry = __atomic_load_n((const uint64_t *)ram, __ATOMIC_RELAXED);
    else
        *entry = __atomic_load_n((const uint32_t *)ram, __ATOMIC_RELAXED);
    return *entry & PTE_P ? EMULATE_DONE : EMULATE_FAULT;
}

/* Reads a present entry that has rights and an accessed bit, and remembers it. */
static inline enum emulate_result walk_step(struct walk *walk, uint64_t gpa, uint64_t *entry)
{
    enum emulate_result result = walk_read(walk, gpa, entry);

    if (result != EMULATE_DONE)
        return result;
    walk->entries[walk->depth] = *entry;
    walk->entry_gpas[walk->depth++] = gpa;
    walk->in_all &= *entry;
    walk->in_any |= *entry;
    return EMULATE_DONE;
}

static enum emulate_result walk_32(struct walk *walk, const struct paging *paging)
{
    uint64_t table = paging->cr3 & CR3_32_ADDRESS;
    uint64_t entry = 0;

    walk->entry_size = sizeof(uint32_t);
    for (unsigned shift = PD_32_SHIFT; shift >= PT_SHIFT; shift -= INDEX_BITS_32) {
        uint64_t index = table_index(walk->linear, shift, INDEX_BITS_32);
        enum emulate_result result = walk_step(walk, table + index * sizeof(uint32_t), &entry);

        if (result != EMULATE_DONE)
            return result;
        if (shift == PD_32_SHIFT && (entry & PTE_PS) && (paging->cr4 & CR4_PSE)) {
            walk->gpa = page_address(entry, walk->linear, shift);
            walk->gpa |= (entry & PSE36_BITS) << PSE36_SHIFT;
            if ((entry & PSE36_RESERVED) || walk->gpa >> cpuid_offer.address_bits)
                return walk_reserved(walk);
            return EMULATE_DONE;
        }
        table = entry & PTE_ADDRESS;
    }
    walk->gpa = page_address(entry, walk->linear, PT_SHIFT);
    return EMULATE_DONE;
}

static bool large_page_is_valid(uint64_t entry, unsigned shift)
{
    if (shift == PML4_SHIFT || (shift == PDPT_SHIFT && !cpuid_offer.has_huge_pages))
        return false;
    return is_aligned(entry & PTE_ADDRESS & ~LARGE_PAGE_PAT, BIT(shift));
}

/* Descends tables of 64-bit entries, from the one that the address bits at `shift` index. */
static enum emulate_result walk_64(struct walk *walk, uint64_t table, unsigned shift,
                                   uint64_t reserved)
{
    for (;; shift -= INDEX_BITS) {
        uint64_t index = table_index(walk->linear, shift, INDEX_BITS);
        uint64_t entry = 0;
        enum emulate_result result = walk_step(walk, table + index * sizeof(entry), &entry);

        if (result != EMULATE_DONE)
            return result;
        if (entry & reserved)
            return walk_reserved(walk);
        if (shift == PT_SHIFT || (entry & PTE_PS)) {
            if (shift != PT_SHIFT && !large_page_is_valid(entry, shift))
                return walk_reserved(walk);
            walk->gpa = page_address(entry, walk->linear, shift);
            return EMULATE_DONE;
        }
        table = entry & PTE_ADDRESS;
    }
}

static enum emulate_result walk_tables(struct walk *walk, const struct paging *paging)
{
    if (!(paging->cr4 & CR4_PAE))
        return walk_32(walk, paging);

    uint64_t too_high = (UINT64_MAX << cpuid_offer.address_bits) & ~PTE_NX;
    uint64_t no_nx = paging->efer & EFER_NXE ? 0 : PTE_NX;

    walk->entry_size = sizeof(uint64_t);
    if (paging->efer & EFER_LMA)
        return walk_64(walk, paging->cr3 & PTE_ADDRESS, PML4_SHIFT,
                       (too_high & PTE_ADDRESS) | no_nx);

    /* PAE's four top entries have no rights. They are read afresh, as under AMD's nested paging. */
    uint64_t index = table_index(walk->linear, PDPT_SHIFT, 2);
    uint64_t pdpte = 0;
    enum emulate_result result =
        walk_read(walk, (paging->cr3 & CR3_PAE_ADDRESS) + index * sizeof(pdpte), &pdpte);

    if (result != EMULATE_DONE)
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
static COLD bool walk_mark_entry(const struct walk *walk, unsigned level, uint64_t bits)
{
    void *ram = vcpu_ram(walk->vcpu, walk->entry_gpas[level], true);
    uint64_t entry = walk->entries[level];

    /* A table in ROM ignores the write. */
    if (!ram || (entry & bits) == bits)
        return true;
    if (walk->entry_size == sizeof(uint64_t))
        return __sync_bool_compare_and_swap((uint64_t *)ram, entry, entry | bits);
    return __sync_bool_compare_and_swap((uint32_t *)ram, (uint32_t)entry, (uint32_t)(entry | bits));
}

static enum emulate_result walk_mark(const struct walk *walk, enum access access)
{
    unsigned leaf = walk->depth - 1;
    uint64_t dirty = access == ACCESS_WRITE ? PTE_D : 0;

    if (likely((walk->in_all & PTE_A) && (walk->entries[leaf] & dirty) == dirty))
        return EMULATE_DONE;
    for (unsigned level = 0; level <= leaf; level++) {
        if (!walk_mark_entry(walk, level, level == leaf ? PTE_A | dirty : PTE_A))
            return EMULATE_RETRY;
    }
    return EMULATE_DONE;
}

static uint32_t fault_error_code(const struct paging *paging, enum access access, uint32_t problem)
{
    bool tells_fetches =
        (paging->cr4 & CR4_SMEP) || ((paging->cr4 & CR4_PAE) && (paging->efer & EFER_NXE));

    return problem | (access & (tells_fetches ? PF_WR | PF_ID : PF_WR)) |
           (paging->cpl == 3 ? PF_US : 0);
}

enum emulate_result walk_translate(struct vcpu *vcpu, const struct paging *paging, uint64_t linear,
                                   enum access access, struct translation *translation)
{
    if (!(paging->cr0 & CR0_PG)) {
        translation->gpa = linear;
        return EMULATE_DONE;
    }

    struct walk walk = {.vcpu = vcpu, .linear = linear, .in_all = UINT64_MAX};
    enum emulate_result result = walk_tables(&walk, paging);

    if (result == EMULATE_DONE) {
        translation->gpa = walk.gpa;
        if (walk_allows(&walk, paging, access))
            return walk_mark(&walk, access);
        walk.problem = PF_P;
        result = EMULATE_FAULT;
    }
    translation->error_code = fault_error_code(paging, access, walk.problem);
    return result;
}

const void *walk_peek(struct vcpu *vcpu, uint64_t cr3, uint64_t linear)
{
    uint64_t entry = cr3;

#pragma GCC unroll 4
    for (unsigned shift = PML4_SHIFT; shift >= PT_SHIFT; shift -= INDEX_BITS) {
        uint64_t offset = table_index(linear, shift, INDEX_BITS) * sizeof(entry);
        const uint64_t *ram = vcpu_ram(vcpu, (entry & PTE_ADDRESS) + offset, false);

        if (!ram)
            return NULL;
        entry = __atomic_load_n(ram, __ATOMIC_RELAXED);
        if (!(entry & PTE_P))
            return NULL;
        if (shift == PT_SHIFT || (entry & PTE_PS))
            return vcpu_ram(vcpu, page_address(entry, linear, shift), false);
    }
    return NULL;
}
