/* Logs writes to a partition's RAM in its nested entries. */
#include "hypervisor/memory/watch.h"

_Static_assert(EPHOR_WATCH_SIZE == PTES_PER_TABLE * PAGE_SIZE, "a call covers one table");

bool watch_renew(struct guest_memory *memory, uint64_t gpa, struct ephor_changes *changes)
{
    uint64_t *entries;

    if (guest_memory_find_own(memory, gpa) &&
        !pagetable_split(&memory->table, gpa, memory->small_only_bits))
        return false;
    entries = pagetable_find_small(&memory->table, gpa);
    for (size_t i = 0; entries && i < PTES_PER_TABLE; i++) {
        uint64_t entry = atomic_get(&entries[i]);

        if ((entry & (GUEST_OWNED | PTE_RW)) == (GUEST_OWNED | PTE_RW))
            atomic_clear(&entries[i], PTE_RW);
        else if (entry == GUEST_RELEASED)
            atomic_set(&entries[i], GUEST_RELEASED | GUEST_REPORTED);
        else
            continue;
        changes->pages[i / 64] |= BIT(i % 64);
    }
    return true;
}

unsigned watch_end(struct guest_memory *memory, uint64_t gpa, void *tables[WATCH_MOST_TABLES])
{
    uint64_t *entries = pagetable_find_small(&memory->table, gpa);
    uint64_t end = gpa + EPHOR_WATCH_SIZE;
    unsigned count = 0;

    for (size_t i = 0; entries && i < PTES_PER_TABLE; i++) {
        if (atomic_get(&entries[i]) & GUEST_OWNED)
            atomic_or(&entries[i], PTE_RW);
    }
    for (uint64_t size = EPHOR_WATCH_SIZE;
         size <= memory->table.largest_page && is_aligned(end, size); size *= PTES_PER_TABLE) {
        tables[count] = pagetable_join(&memory->table, end - size, size, GUEST_OWNED,
                                       memory->ram_bits & ~memory->small_only_bits);
        count += tables[count] != NULL;
    }
    return count;
}
