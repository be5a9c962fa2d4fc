/* The page walk, step by step (Intel SDM volume 3, "Paging"). */
#include "sandbox/inspect/paging.h"

#include "lib/control.h"
#include "lib/x86_bits.h"
#include "sandbox/api/sandbox.h"

#define PAGE_BITS 12

struct mode {
    const char *name;
    unsigned levels;
    unsigned index_bits;
    unsigned entry_size;
    uint64_t root_mask;
};

static const struct mode no_paging = {"no paging", 0, 0, 0, 0};
static const struct mode legacy = {"32-bit paging", 2, 10, 4, CR3_32_ADDRESS};
static const struct mode pae = {"PAE paging", 3, 9, 8, CR3_PAE_ADDRESS};
static const struct mode four_levels = {"4-level paging", 4, 9, 8, PTE_ADDRESS};

static const struct mode *mode_of(const struct ephor_vcpu_state *registers)
{
    if (!(registers->cr0 & CR0_PG))
        return &no_paging;
    if (registers->efer & EFER_LMA)
        return &four_levels;
    return registers->cr4 & CR4_PAE ? &pae : &legacy;
}

const char *paging_mode_name(const struct ephor_vcpu_state *registers)
{
    return mode_of(registers)->name;
}

bool paging_copy(uint64_t gpa, void *data, size_t size, bool to_guest)
{
    return (to_guest ? control_memory_write(SANDBOX_GUEST, gpa, data, size)
                     : control_memory_read(SANDBOX_GUEST, gpa, data, size)) == 0;
}

static void narrow_rights(struct paging_walk *walk, uint64_t entry)
{
    walk->writable &= (entry & PTE_RW) != 0;
    walk->user &= (entry & PTE_US) != 0;
    walk->executable &= !(entry & PTE_NX);
}

static uint64_t page_of(const struct mode *mode, uint64_t entry, uint64_t size)
{
    uint64_t page = align_down(entry & PTE_ADDRESS, size);

    return mode == &legacy && size > PAGE_SIZE ? page | (entry & PSE36_BITS) << PSE36_SHIFT : page;
}

static enum paging_result descend(struct space space, uint64_t linear, struct paging_walk *walk)
{
    static const char *const names[PAGING_MAX_LEVELS] = {"PT", "PD", "PDPT", "PML4"};
    const struct mode *mode = mode_of(space.registers);
    bool has_large_pages = mode != &legacy || (space.registers->cr4 & CR4_PSE);
    uint64_t table = space.registers->cr3 & mode->root_mask;

    for (unsigned level = mode->levels; level-- > 0;) {
        struct paging_step *step = &walk->steps[walk->step_count++];
        unsigned shift = PAGE_BITS + level * mode->index_bits;
        /*
         * In PAE and 4-level paging a top-level entry never maps a page. In PAE it has no rights
         * either.
         */
        bool is_top = mode != &legacy && level == mode->levels - 1;

        step->table = names[level];
        step->index = (unsigned)(linear >> shift & (BIT(mode->index_bits) - 1));
        step->entry_gpa = table + (uint64_t)step->index * mode->entry_size;
        if (!paging_copy(step->entry_gpa, &step->entry, mode->entry_size, false))
            return PAGING_TABLE_NOT_RAM;
        if (!(step->entry & PTE_P))
            return PAGING_NOT_PRESENT;
        if (!is_top || mode != &pae)
            narrow_rights(walk, step->entry);
        if (level == 0 || (has_large_pages && !is_top && (step->entry & PTE_PS))) {
            walk->page_size = BIT(shift);
            walk->gpa = page_of(mode, step->entry, walk->page_size) + linear % walk->page_size;
            break;
        }
        table = step->entry & PTE_ADDRESS;
    }
    return PAGING_MAPPED;
}

struct paging_walk paging_walk(struct space space, uint64_t linear)
{
    struct paging_walk walk = {.gpa = linear, .writable = true, .user = true, .executable = true};

    if (!space.registers)
        return walk;
    if (mode_of(space.registers) == &four_levels ? is_canonical(linear) : linear <= UINT32_MAX)
        walk.result = descend(space, linear, &walk);
    else
        walk.result = PAGING_OUT_OF_RANGE;
    return walk;
}

const char *paging_obstacle(struct space space, uint64_t linear, bool write)
{
    static const char *const obstacles[] = {
        [PAGING_OUT_OF_RANGE] = "is no address in this mode",
        [PAGING_NOT_PRESENT] = "is not mapped",
        [PAGING_TABLE_NOT_RAM] = "has a page table that is not in RAM",
    };
    struct paging_walk walk = paging_walk(space, linear);
    uint8_t byte;

    if (walk.result != PAGING_MAPPED)
        return obstacles[walk.result];
    if (!paging_copy(walk.gpa, &byte, 1, false))
        return "is not in RAM";
    return write && !walk.writable && (space.registers->cr0 & CR0_WP) ? "is read-only" : NULL;
}

static size_t move(struct space space, uint64_t linear, uint8_t *data, size_t size, bool to_guest)
{
    size_t done = 0;

    while (done < size) {
        size_t piece = min_u64(size - done, PAGE_SIZE - (linear + done) % PAGE_SIZE);
        struct paging_walk walk = paging_walk(space, linear + done);

        if (walk.result != PAGING_MAPPED || !paging_copy(walk.gpa, data + done, piece, to_guest))
            break;
        done += piece;
    }
    return done;
}

size_t paging_read(struct space space, uint64_t linear, void *data, size_t size)
{
    return move(space, linear, data, size, false);
}

bool paging_write(struct space space, uint64_t linear, const void *data, size_t size)
{
    for (uint64_t done = 0; done < size; done += PAGE_SIZE - (linear + done) % PAGE_SIZE) {
        if (paging_obstacle(space, linear + done, false))
            return false;
    }
    return move(space, linear, (uint8_t *)data, size, true) == size;
}

bool space_is_64_bit(struct space space)
{
    return (space.registers->efer & EFER_LMA) &&
           (space.registers->segments[EPHOR_CS].attributes & EPHOR_SEGMENT_L);
}

uint64_t space_code(struct space space)
{
    uint64_t rip = space.registers->rip;

    return space_is_64_bit(space) ? rip
                                  : (uint32_t)(space.registers->segments[EPHOR_CS].base + rip);
}

uint64_t space_stack(struct space space)
{
    const struct ephor_segment *ss = &space.registers->segments[EPHOR_SS];
    uint64_t rsp = space.registers->gprs[EPHOR_RSP];

    if (space_is_64_bit(space))
        return rsp;
    return (uint32_t)(ss->base + (ss->attributes & EPHOR_SEGMENT_DB ? rsp : (uint16_t)rsp));
}

unsigned space_cpl(struct space space)
{
    return space.registers->segments[EPHOR_SS].attributes >> EPHOR_SEGMENT_DPL_SHIFT & 3;
}
