/*
 * Large blocks of one size that, unlike the heap, go back to the machine. They lie between the heap
 * and the host window. Main vCPU only.
 */
#pragma once

#include "ephor/boot.h"
#include "ephor/control.h"
#include "lib/base.h"

#define SLAB_SIZE (512 * KIB)
/* The most bytes in all slabs together. */
#define SLAB_LIMIT (EPHOR_HOST_WINDOW - EPHOR_LOADER_LASTING_END)

/* Zeroed and aligned to its size, or NULL. */
void *slab_allocate(void);

/* No service vCPU may still use the slab. */
void slab_free(void *slab);

/* The bytes in all allocated slabs. */
uint64_t slab_total(void);
