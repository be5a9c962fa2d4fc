/*
 * Finds the pages of a running partition that change, so that they can be copied again.
 *
 * The nested entries are the whole log: RAM of the partition's own that is not writable is
 * *watched*. Whoever wants to write to such a page makes it writable by guest_memory_touch(): the
 * guest and its device model after a fault, and root mode when it looks the page up. So a page is
 * as the loader last copied it for as long as it stays watched, provided that the loader copies it
 * only after every vCPU has flushed. Watched pages are all small, so a touch needs no memory.
 *
 * Each function acts on the EPHOR_WATCH_SIZE bytes at an aligned `gpa`. The caller holds the
 * memory's lock, and flushes.
 */
#pragma once

#include "ephor/control.h"
#include "hypervisor/memory/guest.h"

/* The most tables that watch_end() gives up. */
#define WATCH_MOST_TABLES 2

/*
 * Watches every page, and sets the bits of those that were not watched, or have been released since
 * the last call. False if there is no memory to split a large page.
 */
MUST_CHECK bool watch_renew(struct guest_memory *memory, uint64_t gpa,
                            struct ephor_changes *changes);

/*
 * Makes every page writable, and joins what can be a large page again; a GiB is joined with its
 * last part. Returns how many `tables` it has given up, which may be freed after the flush.
 */
unsigned watch_end(struct guest_memory *memory, uint64_t gpa, void *tables[WATCH_MOST_TABLES]);
