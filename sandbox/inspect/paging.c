/* Reaches a stopped guest's memory, and records each step of the page walk. */
#include "sandbox/inspect/paging.h"

#include "lib/control.h"
#include "sandbox/api/sandbox.h"

static enum page_format format_of(const struct ephor_vcpu_state *registers)
{
    return page_walk_format(registers->cr4, registers->efer);
}

const char *paging_mode_name(const struct ephor_vcpu_state *registers)
{
    if (!(registers->cr0 & CR0_PG))
        return "no paging";
    if (format_of(registers) == PAGE_FORMAT_64)
        return "4-level paging";
    return format_of(registers) == PAGE_FORMAT_PAE ? "PAE paging" : "32-bit paging";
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

static const char *table_name(const struct page_walk *way)
{
    if (way->shift == PAGE_WALK_LAST_SHIFT)
        return "PT";
    if (way->shift < PAGE_FORMAT_PAE)
        return "PD";
    return way->shift == PAGE_FORMAT_PAE ? "PDPT" : "PML4";
}

static enum paging_result descend(const struct ephor_vcpu_state *registers, uint64_t linear,
                                  struct paging_walk *walk)
{
    struct page_walk way =
        page_walk_begin(format_of(registers), registers->cr3, registers->cr4, linear);
    unsigned entry_size = page_walk_entry_size(&way);
    struct paging_step *step;

    do {
        step = &walk->steps[walk->step_count++];
        step->table = table_name(&way);
        step->entry_gpa = page_walk_entry_gpa(&way);
        step->index = (unsigned)((step->entry_gpa - way.gpa) / entry_size);
        if (!paging_copy(step->entry_gpa, &step->entry, entry_size, false))
            return PAGING_TABLE_NOT_RAM;
        /* The CPU faults if a top entry of 64 bits claims to map a page. */
        if (!(step->entry & PTE_P) ||
            (way.shift == way.format && entry_size > sizeof(uint32_t) && (step->entry & PTE_PS)))
            return PAGING_NOT_PRESENT;
        if (page_walk_has_rights(&way))
            narrow_rights(walk, step->entry);
    } while (!page_walk_follow(&way, step->entry));
    walk->gpa = way.gpa;
    walk->page_size = BIT(way.shift);
    return PAGING_MAPPED;
}

struct paging_walk paging_walk(struct space space, uint64_t linear)
{
    struct paging_walk walk = {.gpa = linear, .writable = true, .user = true, .executable = true};

    if (!space.registers)
        return walk;
    if (space.registers->efer & EFER_LMA ? !is_canonical(linear) : linear > UINT32_MAX)
        walk.result = PAGING_OUT_OF_RANGE;
    else if (space.registers->cr0 & CR0_PG)
        walk.result = descend(space.registers, linear, &walk);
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
