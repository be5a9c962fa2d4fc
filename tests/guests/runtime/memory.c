/* The memory map, a bump allocator, and changes to the page tables. */
#include "tests/guests/runtime/runtime.h"

#define MAX_RANGES 128
#define LEVEL_BITS 9
#define PAGE_SHIFT 12
#define TOP_LEVEL  3
#define PTE_OPEN   (PTE_P | PTE_RW | PTE_US)

extern char kernel_end[];

struct memory_range memory_ranges[MAX_RANGES];
unsigned memory_range_count;

static uint64_t first_free;
static uint64_t free_end;

void memory_init(const struct memory_range *ranges, unsigned count)
{
    memory_range_count = (unsigned)min_u64(count, MAX_RANGES);
    memcpy(memory_ranges, ranges, memory_range_count * sizeof(*ranges));
    first_free = (uintptr_t)kernel_end;
    for (unsigned i = 0; i < memory_range_count; i++) {
        if (ranges[i].type == MEMORY_RAM && first_free - ranges[i].address < ranges[i].size)
            free_end = ranges[i].address + ranges[i].size;
    }
}

void *memory_allocate(size_t size)
{
    uint64_t rounded = align_up(size, PAGE_SIZE);
    uint64_t address = __atomic_fetch_add(&first_free, rounded, __ATOMIC_RELAXED);

    if (address + rounded > free_end)
        panic("out of memory");
    return memset((void *)address, 0, rounded);
}

uint64_t memory_first_free(void)
{
    return first_free;
}

/* A table that maps what `entry` did: a large page, or nothing. */
static uint64_t table_replacing(uint64_t entry)
{
    uint64_t *table = memory_allocate(PAGE_SIZE);

    for (unsigned i = 0; (entry & PTE_P) && i < PTES_PER_TABLE; i++)
        table[i] = (entry & ~PTE_PS) + i * PAGE_SIZE;
    return (uintptr_t)table | PTE_OPEN;
}

static uint64_t *entry_for(uint64_t address, unsigned wanted_level)
{
    uint64_t parent = read_cr3();

    for (unsigned level = TOP_LEVEL;; level--) {
        uint64_t *table = (uint64_t *)(parent & PTE_ADDRESS);
        uint64_t *entry = &table[(address >> (PAGE_SHIFT + level * LEVEL_BITS)) % PTES_PER_TABLE];

        if (level == wanted_level)
            return entry;
        if (!(*entry & PTE_P) || (*entry & PTE_PS))
            *entry = table_replacing(*entry);
        parent = *entry;
    }
}

uint64_t *memory_map(uint64_t virtual_address, uint64_t physical_address, uint64_t flags)
{
    uint64_t *entry = entry_for(virtual_address, 0);

    *entry = physical_address | flags;
    __asm__ volatile("invlpg (%0)" : : "r"(virtual_address) : "memory");
    return entry;
}

void memory_map_high_ram(void)
{
    for (unsigned i = 0; i < memory_range_count; i++) {
        const struct memory_range *range = &memory_ranges[i];

        if (range->type != MEMORY_RAM || range->address < 4 * GIB)
            continue;
        for (uint64_t offset = 0; offset < range->size; offset += LARGE_PAGE_SIZE)
            *entry_for(range->address + offset, 1) = (range->address + offset) | PTE_OPEN | PTE_PS;
    }
    write_cr3(read_cr3());
}
