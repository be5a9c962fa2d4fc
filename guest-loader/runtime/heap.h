/* A first-fit allocator over the regions that it is given. Zeroed, a heap is empty. */
#pragma once

#include "lib/base.h"

#define HEAP_ALIGNMENT 16
#define HEAP_OVERHEAD  (2ULL * HEAP_ALIGNMENT) /* the most that a block needs beyond its size */

struct heap {
    struct heap_block *free; /* by address */
};

/* `start` and `size` are multiples of HEAP_ALIGNMENT. A region merges with its neighbours. */
void heap_add(struct heap *heap, void *start, size_t size);

/* NULL if no free block is large enough. */
void *heap_take(struct heap *heap, size_t size);
void heap_give_back(struct heap *heap, void *pointer);
