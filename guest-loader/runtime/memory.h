/* The loader's address space: its growing heap, and the window onto the machine. Main vCPU only. */
#pragma once

#include "ephor/control.h"
#include "lib/base.h"

void memory_init(uint64_t ram_end);

/* Zeroed memory, or NULL. The heap grows as needed and never shrinks. */
void *memory_allocate(size_t size);

/* Takes NULL too. */
void memory_free(void *pointer);

/* For large blocks, in bounded time: memory that the heap has already, not zeroed, or NULL. */
void *memory_allocate_at_hand(size_t size);

/* Adds a little to the heap. False if the machine has no memory left. */
MUST_CHECK bool memory_grow(void);

/* Zeroed, page-aligned memory that can never be freed; or NULL. */
void *memory_allocate_pages(size_t size);

/* Adds a range above the heap to the loader's page tables. The hypervisor must back it too. */
MUST_CHECK bool memory_reach(uint64_t address, uint64_t size);

/* Maps a host-physical range and returns where, or NULL. */
void *memory_map_host(uint64_t address, uint64_t size, enum ephor_map_kind kind);

/*
 * Unmaps a page of the heap or of a variable for good, so that a stack above it cannot overflow
 * unnoticed. False if there is no memory for a page table.
 */
bool memory_guard(const void *page);
