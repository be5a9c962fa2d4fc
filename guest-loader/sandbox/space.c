/*
 * The page tables of a sandbox, and the list of what they map. The sandbox cannot see the tables.
 */
#include "guest-loader/sandbox/space.h"

#include "guest-loader/runtime/memory.h"
#include "lib/bounds.h"
#include "lib/mode_bits.h"

#define TOP_ENTRY_SPAN (PTES_PER_TABLE * GIB)

/* A mapping; or, with a size of 0, the start of an allocation whose pages follow. */
struct sandbox_range {
    struct sandbox_range *next;
    uint64_t address;
    uint64_t size;
    const uint8_t *data;
    bool writable;
};

static struct sandbox_range *add_range(struct sandbox_space *space, size_t room)
{
    struct sandbox_range *range = memory_allocate(sizeof(*range) + room);

    if (range) {
        range->next = space->ranges;
        space->ranges = range;
    }
    return range;
}

void *sandbox_space_allocate(struct sandbox_space *space, size_t size)
{
    struct sandbox_range *range = add_range(space, align_up(size, PAGE_SIZE) + PAGE_SIZE);

    return range ? (void *)align_up((uintptr_t)(range + 1), PAGE_SIZE) : NULL;
}

static uint64_t *entry_for(struct sandbox_space *space, uint64_t address)
{
    uint64_t *table;

    if (!space->top_table)
        space->top_table = sandbox_space_allocate(space, PAGE_SIZE);
    table = space->top_table;
    for (uint64_t span = TOP_ENTRY_SPAN; table && span > PAGE_SIZE; span /= PTES_PER_TABLE) {
        uint64_t *entry = &table[address / span % PTES_PER_TABLE];

        table =
            *entry ? (uint64_t *)(*entry & PTE_ADDRESS) : sandbox_space_allocate(space, PAGE_SIZE);
        if (table)
            *entry = (uintptr_t)table | PTE_P | PTE_RW | PTE_US | PTE_A;
    }
    return table ? &table[address / PAGE_SIZE % PTES_PER_TABLE] : NULL;
}

bool sandbox_space_map(struct sandbox_space *space, uint64_t address, const void *data, size_t size,
                       enum sandbox_rights rights)
{
    static const uint64_t bits[] = {
        [SANDBOX_READ] = PTE_NX,
        [SANDBOX_WRITE] = PTE_NX | PTE_RW | PTE_D,
        [SANDBOX_EXECUTE] = 0,
    };
    struct sandbox_range *range = add_range(space, 0);
    uint64_t *entry = NULL;

    if (!range)
        return false;
    for (uint64_t page = align_down(address, PAGE_SIZE); size && page < address + size;
         page += PAGE_SIZE) {
        entry = entry && page / PAGE_SIZE % PTES_PER_TABLE ? entry + 1 : entry_for(space, page);
        if (!entry)
            return false;
        *entry = ((uintptr_t)data + (page - address)) | bits[rights] | PTE_P | PTE_US | PTE_A;
    }
    *range = (struct sandbox_range){range->next, address, size, data, rights == SANDBOX_WRITE};
    return true;
}

void *sandbox_space_find(const struct sandbox_space *space, uint64_t address, size_t size,
                         bool write)
{
    for (const struct sandbox_range *range = space->ranges; range; range = range->next) {
        uint64_t offset = address - range->address;

        if (offset < range->size && size <= range->size - offset && (range->writable || !write))
            return (void *)(range->data + bounds_mask(offset, range->size));
    }
    return NULL;
}

void sandbox_space_clear(struct sandbox_space *space)
{
    while (space->ranges) {
        struct sandbox_range *range = space->ranges;

        space->ranges = range->next;
        memory_free(range);
    }
    space->top_table = NULL;
}
