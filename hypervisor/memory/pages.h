/* The machine's free RAM. Any CPU may call these. A size is a power of two, at least a page. */
#pragma once

#include "lib/base.h"

/* All RAM is mapped from here. Unit tests use their own memory's addresses as physical ones. */
#define DIRECT_MAP (__STDC_HOSTED__ ? 0 : 0xffff800000000000ULL)

static inline void *phys_to_virt(uint64_t hpa)
{
    return (void *)(hpa + DIRECT_MAP);
}

/* Only for the direct map. */
static inline uint64_t virt_to_phys(const void *pointer)
{
    return (uintptr_t)pointer - DIRECT_MAP;
}

/* `bitmap` is zeroed and has a bit for each page up to the end of RAM; pages_add() fills it. */
void pages_start(uint64_t *bitmap);
void pages_add(uint64_t hpa, uint64_t size);

/* Zeroed memory, aligned to its size, or NULL. */
MUST_CHECK void *pages_alloc(uint64_t size);

/* The same with its old contents, for a caller that zeroes it piece by piece. */
MUST_CHECK void *pages_alloc_dirty(uint64_t size);

/* Does nothing for NULL. */
void pages_free(void *pages, uint64_t size);

/*
 * Never hands out a page again, whether it is free now or later. It need not be RAM. False if too
 * many have been retired.
 */
MUST_CHECK bool pages_retire(const void *page);
bool pages_is_retired(const void *byte);

uint64_t pages_total_bytes(void);
uint64_t pages_free_bytes(void);
