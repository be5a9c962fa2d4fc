/*
 * The only allocator. Every kernel object is a page that some context pays for, so a memory limit
 * bounds all that its tasks can make the kernel hold.
 */
#pragma once

#include "guests/lacon/policy/context.h"

/* Announces RAM, without touching it yet. What the kernel cannot use is left out. */
void pages_add(uint64_t start, uint64_t end);
uint64_t pages_total(void);

/* A zeroed page, whose address is also its physical one. NULL if a limit forbids it. */
void *page_allocate(struct context *payer);
void page_free(struct context *payer, void *page);
