/* The loader's address space. Every virtual address equals its guest-physical one. */
#include "guest-loader/runtime/memory.h"

#include "ephor/boot.h"
#include "guest-loader/runtime/heap.h"
#include "guest-loader/runtime/hypercall.h"
#include "lib/atomic.h"
#include "lib/mode_bits.h"
#include "lib/string.h"
#include "lib/x86.h"

#define HEAP_STEP       MIB
#define HEAP_LIMIT      EPHOR_LOADER_LASTING_END /* what entry.asm maps */
#define TABLE_ENTRIES   512
#define LARGE_PAGE_SIZE (2 * MIB)
#define TOP_ENTRY_SPAN  (TABLE_ENTRIES * GIB)
#define ADDRESS_LIMIT   BIT(47)

/* From entry.asm: the top table, and those of the first GiB and of the first large page. */
extern uint64_t page_map[TABLE_ENTRIES];
extern uint64_t page_directory[TABLE_ENTRIES];
extern uint64_t page_table[TABLE_ENTRIES];

extern const uint8_t image_start[], code_end[], constant_end[];

static struct heap heap;
static uint64_t heap_end;

/* Afterwards no page is both writable and executable. */
static void protect(void)
{
    for (uintptr_t i = 1; i < TABLE_ENTRIES; i++) {
        const uint8_t *page = (const uint8_t *)(i * PAGE_SIZE);

        if (page >= image_start && page < constant_end)
            page_table[i] &= ~PTE_RW;
        if (page < image_start || page >= code_end)
            page_table[i] |= PTE_NX;
        page_directory[i] |= PTE_NX;
    }
    write_cr3(read_cr3());
}

void memory_init(uint64_t ram_end)
{
    protect();
    heap_end = align_up(ram_end, PAGE_SIZE);
}

static void grow(size_t size)
{
    uint64_t goal = min_u64(align_up(heap_end + size, HEAP_STEP), HEAP_LIMIT);

    while (heap_end < goal) {
        int64_t added = control_memory_add(EPHOR_LOADER_ID, heap_end, goal - heap_end, 0);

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

bool memory_guard(const void *page)
{
    uint64_t *large = &page_directory[(uintptr_t)page / LARGE_PAGE_SIZE];

    if (*large & PTE_PS) {
        uint64_t *table = memory_allocate_pages(PAGE_SIZE);

        if (!table)
            return false;
        for (size_t i = 0; i < TABLE_ENTRIES; i++)
            table[i] = (*large & ~PTE_PS) + i * PAGE_SIZE;
        atomic_set(large, (uintptr_t)table | PTE_P | PTE_RW);
    }
    table_under(large)[(uintptr_t)page / PAGE_SIZE % TABLE_ENTRIES] = 0;
    write_cr3(read_cr3());
    return true;
}

/* The right to write and the memory types are left to the nested page tables. */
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
        directory[page / LARGE_PAGE_SIZE % TABLE_ENTRIES] = page | PTE_P | PTE_RW | PTE_PS | PTE_NX;
    }
    return true;
}

void *memory_map_host(uint64_t address, uint64_t size, enum ephor_map_kind kind)
{
    if (control_host_map(address, size, kind) < 0 ||
        !memory_reach(EPHOR_HOST_WINDOW + address, size))
        return NULL;
    return (void *)(EPHOR_HOST_WINDOW + address);
}
