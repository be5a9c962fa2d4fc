/* The memory map, fresh pages, and the page tables that all CPUs share. */
#pragma once

#include "lib/base.h"

#define LARGE_PAGE_SIZE (2 * MIB)
#define MEMORY_RAM      1

/* Below 1 MiB the runtime uses only the page at 0x1000, so this much is a guest's own. */
#define LOW_MEMORY_START 0x2000
#define LOW_MEMORY_END   0x80000

struct PACKED memory_range {
    uint64_t address;
    uint64_t size;
    uint32_t type;
};

extern struct memory_range memory_ranges[];
extern unsigned memory_range_count;

void memory_init(const struct memory_range *ranges, unsigned count);

/* Zeroed whole pages from just above the kernel, for good. */
void *memory_allocate(size_t size);

/* Where the next of those would start. */
uint64_t memory_first_free(void);

/*
 * Maps one 4 KiB page, splitting a large one if need be, and flushes it on this CPU. `flags` are
 * the entry's PTE_ bits, so 0 unmaps. Returns the entry.
 */
uint64_t *memory_map(uint64_t virtual_address, uint64_t physical_address, uint64_t flags);

/* Extends the one-to-one mapping over all RAM above 4 GiB. */
void memory_map_high_ram(void);
