/* A first-fit allocator. Free neighbours always merge, so what is given back can be had again. */
#include "guest-loader/runtime/heap.h"

struct heap_block {
    size_t size; /* with this header */
    struct heap_block *next;
};

_Static_assert(sizeof(struct heap_block) == HEAP_ALIGNMENT, "a header keeps its data aligned");

static void merge_with_next(struct heap_block *block)
{
    struct heap_block *next = block->next;

    if (next && (char *)block + block->size == (char *)next) {
        block->size += next->size;
        block->next = next->next;
    }
}

void heap_add(struct heap *heap, void *start, size_t size)
{
    struct heap_block *block = start;
    struct heap_block *previous = NULL;
    struct heap_block **link = &heap->free;

    for (; *link && *link < block; link = &previous->next)
        previous = *link;
    *block = (struct heap_block){.size = size, .next = *link};
    *link = block;
    merge_with_next(block);
    if (previous)
        merge_with_next(previous);
}

void *heap_take(struct heap *heap, size_t size)
{
    size_t needed = align_up(size, HEAP_ALIGNMENT) + sizeof(struct heap_block);

    if (needed < size)
        return NULL;
    for (struct heap_block **link = &heap->free; *link; link = &(*link)->next) {
        struct heap_block *block = *link;

        if (block->size < needed)
            continue;
        *link = block->next;
        if (block->size > needed) {
            struct heap_block *rest = block + needed / sizeof(*block);

            *rest = (struct heap_block){.size = block->size - needed, .next = block->next};
            *link = rest;
            block->size = needed;
        }
        return block + 1;
    }
    return NULL;
}

void heap_give_back(struct heap *heap, void *pointer)
{
    struct heap_block *block = (struct heap_block *)pointer - 1;

    heap_add(heap, block, block->size);
}
