/* Four-level page tables. */
#include "hypervisor/memory/pagetable.h"

#define ROOT_SPAN (512 * GIB) /* what one entry of the root table covers */

static uint64_t *table_alloc(struct pagetable *table)
{
    uint64_t *entries = pages_alloc(PAGE_SIZE);

    if (entries)
        table->table_bytes += PAGE_SIZE;
    return entries;
}

bool pagetable_create(struct pagetable *table, uint64_t table_bits, uint64_t largest_page)
{
    *table = (struct pagetable){.table_bits = table_bits, .largest_page = largest_page};
    table->root = table_alloc(table);
    return table->root;
}

uint64_t pagetable_vacancy(const struct pagetable *table, uint64_t address)
{
    unsigned shift;
    uint64_t size;

    if (pagetable_walk(table, address, &shift) & PTE_P)
        return 0;
    size = min_u64(BIT(shift), table->largest_page);
    while (!is_aligned(address, size))
        size /= PTES_PER_TABLE;
    return size;
}

uint64_t *pagetable_entry_for(struct pagetable *table, uint64_t address, uint64_t size)
{
    uint64_t *entries = table->root;

    for (uint64_t span = ROOT_SPAN;; span /= PTES_PER_TABLE) {
        uint64_t *entry = &entries[address / span % PTES_PER_TABLE];

        if (span == size)
            return entry;
        if (!(atomic_get(entry) & PTE_P)) {
            uint64_t *next = table_alloc(table);

            if (!next)
                return NULL;
            atomic_set(entry, virt_to_phys(next) | table->table_bits);
        }
        entries = phys_to_virt(atomic_get(entry) & PTE_ADDRESS);
    }
}

uint64_t *pagetable_entry(struct pagetable *table, uint64_t address)
{
    return pagetable_entry_for(table, address, PAGE_SIZE);
}

uint64_t *pagetable_find_small(const struct pagetable *table, uint64_t address)
{
    uint64_t *entries = table->root;

    for (uint64_t span = ROOT_SPAN; span > PAGE_SIZE; span /= PTES_PER_TABLE) {
        uint64_t entry = atomic_get(&entries[address / span % PTES_PER_TABLE]);

        if ((entry & (PTE_P | PTE_PS)) != PTE_P)
            return NULL;
        /* A CPU must not guess past a large page, into the guest's own RAM. */
        bounds_fence();
        entries = phys_to_virt(entry & PTE_ADDRESS);
    }
    return &entries[address / PAGE_SIZE % PTES_PER_TABLE];
}

uint64_t pagetable_read_gib(const struct pagetable *table, uint64_t address)
{
    uint64_t top = atomic_get(&table->root[address / ROOT_SPAN]);
    const uint64_t *entries = phys_to_virt(top & PTE_ADDRESS);

    return top & PTE_P ? atomic_get(&entries[address / GIB % PTES_PER_TABLE]) : 0;
}

bool pagetable_map(struct pagetable *table, uint64_t address, uint64_t hpa, uint64_t size,
                   uint64_t leaf_bits)
{
    uint64_t page;

    for (uint64_t done = 0; done < size; done += page) {
        uint64_t *entry;

        page = pagetable_vacancy(table, address + done);
        if (!page) {
            page = PAGE_SIZE;
            continue;
        }
        while (page > PAGE_SIZE && (page > size - done || !is_aligned(hpa + done, page)))
            page /= PTES_PER_TABLE;
        entry = pagetable_entry_for(table, address + done, page);
        if (!entry)
            return false;
        atomic_set(entry, (hpa + done) | leaf_bits | (page > PAGE_SIZE ? PTE_PS : 0));
    }
    return true;
}

uint64_t pagetable_clear(struct pagetable *table, uint64_t address)
{
    unsigned shift;

    pagetable_walk(table, address, &shift);
    atomic_set(pagetable_entry_for(table, address, BIT(shift)), 0);
    return BIT(shift);
}

bool pagetable_split(struct pagetable *table, uint64_t address, uint64_t small_bits)
{
    for (;;) {
        unsigned shift;
        uint64_t large = pagetable_walk(table, address, &shift);
        uint64_t piece = BIT(shift) / PTES_PER_TABLE;
        uint64_t *entries;

        if (BIT(shift) == PAGE_SIZE)
            return true;
        entries = table_alloc(table);
        if (!entries)
            return false;
        if (piece == PAGE_SIZE)
            large = (large & ~PTE_PS) | small_bits;
        for (size_t i = 0; i < PTES_PER_TABLE; i++)
            atomic_set(&entries[i], large + i * piece);
        atomic_set(pagetable_entry_for(table, address, BIT(shift)),
                   virt_to_phys(entries) | table->table_bits);
    }
}

void *pagetable_join(struct pagetable *table, uint64_t address, uint64_t size, uint64_t leaf_bit,
                     uint64_t large_bits)
{
    unsigned shift;
    uint64_t hpa = pagetable_walk(table, address, &shift) & PTE_ADDRESS;
    uint64_t piece = size / PTES_PER_TABLE;
    uint64_t *entry;
    uint64_t *entries;

    if (BIT(shift) != piece || !is_aligned(hpa, size))
        return NULL;
    entry = pagetable_entry_for(table, address, size);
    entries = phys_to_virt(atomic_get(entry) & PTE_ADDRESS);
    for (size_t i = 0; i < PTES_PER_TABLE; i++) {
        if ((atomic_get(&entries[i]) & (PTE_ADDRESS | leaf_bit)) != ((hpa + i * piece) | leaf_bit))
            return NULL;
    }
    atomic_set(entry, hpa | large_bits | PTE_PS);
    table->table_bytes -= PAGE_SIZE;
    return entries;
}

/* NOLINTNEXTLINE(misc-no-recursion): four levels deep */
static void table_free(uint64_t *entries, uint64_t span, uint64_t owned_bit)
{
    for (size_t i = 0; i < PTES_PER_TABLE; i++) {
        void *target = phys_to_virt(entries[i] & PTE_ADDRESS);

        if (!(entries[i] & PTE_P))
            continue;
        if (span > PAGE_SIZE && !(entries[i] & PTE_PS))
            table_free(target, span / PTES_PER_TABLE, owned_bit);
        else if (entries[i] & owned_bit)
            pages_free(target, span);
    }
    pages_free(entries, PAGE_SIZE);
}

void pagetable_destroy(struct pagetable *table, uint64_t owned_bit)
{
    if (table->root)
        table_free(table->root, ROOT_SPAN, owned_bit);
    table->root = NULL;
}
