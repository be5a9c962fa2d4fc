/*
 * Large blocks of one size that, unlike the heap, go back to the machine. They lie between the heap
 * and the host window. Main vCPU only.
 */
#pragma once

#include "ephor/boot.h"
#include "ephor/control.h"
#include "lib/base.h"

#define SLAB_SIZE  (512 * KIB)
#define SLAB_LIMIT (EPHOR_HOST_WINDOW - EPHOR_LOADER_LASTING_END) /* of all together */

/* Zeroed and aligned to its size, or NULL. */
void *slab_allocate(void);

/* No service vCPU may use it again. */
void slab_free(void *slab);

/* The bytes of all that are allocated. */
uint64_t slab_total(void);
