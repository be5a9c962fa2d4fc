/* The loader's address space. Every virtual address equals its guest-physical one. */
#include "guest-loader/runtime/memory.h"

#include "ephor/boot.h"
#include "guest-loader/runtime/heap.h"
#include "guest-loader/runtime/hypercall.h"
#include "lib/string.h"
#include "lib/x86_bits.h"

#define HEAP_STEP       MIB
#define HEAP_LIMIT      EPHOR_LOADER_LASTING_END /* what entry.asm maps */
#define TABLE_ENTRIES   512
#define LARGE_PAGE_SIZE (2 * MIB)
#define TOP_ENTRY_SPAN  (TABLE_ENTRIES * GIB)
#define ADDRESS_LIMIT   BIT(47)

extern uint64_t page_map[TABLE_ENTRIES];

static struct heap heap;
static uint64_t heap_end;

void memory_init(uint64_t ram_end)
{
    heap_end = align_up(ram_end, PAGE_SIZE);
}

static void grow(size_t size)
{
    uint64_t goal = min_u64(align_up(heap_end + size, HEAP_STEP), HEAP_LIMIT);

    while (heap_end < goal) {
        int64_t added =
            hypercall(EPHOR_CALL_MEMORY_ADD, EPHOR_LOADER_ID, heap_end, goal - heap_end, 0);

        if (added < 0)
            return;
        if (added > 0)
            heap_add(&heap, (void *)heap_end, added);
        heap_end += added;
    }
}

void *memory_allocate(size_t size)
{
    void *pointer = heap_take(&heap, size);

    if (!pointer && size < HEAP_LIMIT) {
        grow(size + HEAP_OVERHEAD);
        pointer = heap_take(&heap, size);
    }
    return pointer ? memset(pointer, 0, size) : NULL;
}

void *memory_allocate_at_hand(size_t size)
{
    return heap_take(&heap, size);
}

bool memory_grow(void)
{
    uint64_t old_end = heap_end;

    grow(HEAP_STEP);
    return heap_end > old_end;
}

void memory_free(void *pointer)
{
    if (pointer)
        heap_give_back(&heap, pointer);
}

void *memory_allocate_pages(size_t size)
{
    return (void *)align_up((uintptr_t)memory_allocate(size + PAGE_SIZE), PAGE_SIZE);
}

static uint64_t *table_under(uint64_t *entry)
{
    if (!*entry) {
        void *table = memory_allocate_pages(PAGE_SIZE);

        if (!table)
            return NULL;
        *entry = (uintptr_t)table | PTE_P | PTE_RW;
    }
    return (uint64_t *)(*entry & PTE_ADDRESS);
}

/* Rights and memory types are left to the nested page tables. */
bool memory_reach(uint64_t address, uint64_t size)
{
    if (address >= ADDRESS_LIMIT || size > ADDRESS_LIMIT - address)
        return false;
    for (uint64_t page = align_down(address, LARGE_PAGE_SIZE); page < address + size;
         page += LARGE_PAGE_SIZE) {
        uint64_t *pointers = table_under(&page_map[page / TOP_ENTRY_SPAN]);
        uint64_t *directory = pointers ? table_under(&pointers[page / GIB % TABLE_ENTRIES]) : NULL;

        if (!directory)
            return false;
        directory[page / LARGE_PAGE_SIZE % TABLE_ENTRIES] = page | PTE_P | PTE_RW | PTE_PS;
    }
    return true;
}

void *memory_map_host(uint64_t address, uint64_t size, enum ephor_map_kind kind)
{
    if (hypercall(EPHOR_CALL_HOST_MAP, address, size, kind, 0) < 0 ||
        !memory_reach(EPHOR_HOST_WINDOW + address, size))
        return NULL;
    return (void *)(EPHOR_HOST_WINDOW + address);
}
