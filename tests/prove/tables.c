/* Nested page tables map only what was asked for, with no more rights. See ram.h for the method. */
#include "ephor/hypercall.h"
#include "lib/string.h"
#include "tests/prove/proof.h"
#include "tests/prove/ram.h"

#define MAX_SHARED_PAGES 2

static struct guest_memory memory;
static struct walk probe;

static void start(void)
{
    ram_any_table(&memory.table);
    probe = ram_watch(&memory.table, ANY(uint64_t));
}

static uint64_t any_pages_below(uint64_t limit)
{
    return align_down(any_below(limit), PAGE_SIZE);
}

PROOF(table_find)
{
    uint64_t gpa = ANY(uint64_t);
    bool write = any_bool();

    start();

    struct walk page = ram_watch(&memory.table, gpa);
    bool is_ram = gpa < PAGETABLE_REACH && (page.bits & GUEST_IN_DIRECT_MAP);
    bool is_own = gpa < PAGETABLE_REACH && (page.bits & GUEST_OWNED);
    bool is_watched = is_own && !(page.bits & PTE_RW);

    /* As guest_memory_create() and watch_renew() make them. */
    ASSUME(!is_own || is_ram);
    ASSUME(!is_watched || page.size == PAGE_SIZE);

    uint64_t found = virt_to_phys(guest_memory_find(&memory, gpa, write));
    bool is_writable = ram_walk_again(&page).bits & PTE_RW;
    struct walk now = ram_walk_again(&probe);
    bool is_touched = write && is_watched && (probe.address ^ gpa) < PAGE_SIZE;

    CLAIM(found == (is_ram && (!write || is_writable) ? page.hpa : 0),
          "root mode finds what the CPU would");
    CLAIM(now.hpa == probe.hpa && now.bits == (probe.bits | (is_touched ? PTE_RW : 0)),
          "a write makes its own watched page writable, and nothing else changes");
    CLAIM(virt_to_phys(guest_memory_find_own(&memory, gpa)) == (is_own ? page.hpa : 0),
          "only its own pages count as its own");
    WITNESS(is_ram && page.size == GIB, "RAM is in a page of 1 GiB");
    WITNESS(is_own && page.size == PAGE_SIZE, "RAM is in a page of 4 KiB");
    WITNESS(is_touched, "a watched page is written");
    WITNESS(is_ram && write && !found, "a write to a peer's page is refused");
}

PROOF(table_map)
{
    uint64_t gpa = any_pages_below(PAGETABLE_REACH);
    uint64_t hpa = any_pages_below(RAM_END);
    uint64_t size = any_pages_below(PAGETABLE_REACH);
    uint64_t bits = ram_any_bits();

    ASSUME(gpa + size <= PAGETABLE_REACH && hpa && hpa + size <= RAM_END);
    start();
    /* The places of its first step, and of each possible second. */
    ram_watch(&memory.table, gpa);
    ram_watch(&memory.table, gpa + PAGE_SIZE);
    ram_watch(&memory.table, gpa + 2 * MIB);
    ram_watch(&memory.table, gpa + GIB);

    bool succeeded = pagetable_map(&memory.table, gpa, hpa, size, bits);
    struct walk now = ram_walk_again(&probe);
    uint64_t offset = probe.address - gpa;

    if (!walks_agree(&now, &probe)) {
        CLAIM(!probe.size, "what was mapped stays as it is");
        CLAIM(offset < size, "nothing is mapped outside the range");
        CLAIM(now.hpa == hpa + offset && now.bits == bits, "it has the page and rights asked for");
    }
    if (succeeded && offset < min_u64(size, 2 * PAGE_SIZE))
        CLAIM(now.size, "what was asked for is mapped");
    WITNESS(!probe.size && now.size == GIB && offset >= GIB, "the second step maps 1 GiB");
    WITNESS(probe.depth == 1 && now.size == PAGE_SIZE, "three tables are added");
}

PROOF(table_clear)
{
    start();

    struct walk page = ram_watch(&memory.table, any_below(PAGETABLE_REACH));
    uint64_t size = pagetable_clear(&memory.table, page.address);
    struct walk now = ram_walk_again(&probe);

    CLAIM(!page.size || size == page.size, "it tells the size of the page");
    if ((probe.address ^ page.address) < size)
        CLAIM(!now.size, "the page is gone");
    else
        CLAIM(walks_agree(&now, &probe), "other pages stay as they are");
    WITNESS(probe.size == 2 * MIB && !now.size, "a large page is unmapped");
}

/* Any address whose index into each of the two lowest tables is 0, 1, 510 or 511. */
static uint64_t any_address_at_edges(void)
{
    const uint64_t middle = PTES_PER_TABLE - 2;
    uint64_t address = any_below(PAGETABLE_REACH) & ~(middle * 2 * MIB | middle * PAGE_SIZE);

    return address | (any_bool() ? middle * 2 * MIB : 0) | (any_bool() ? middle * PAGE_SIZE : 0);
}

/* To check all 512 pieces of a page takes the solver too long. */
PROOF(table_split)
{
    uint64_t small_bits = ram_any_bits() & ~PTE_P;

    ram_any_table(&memory.table);
    probe = ram_watch(&memory.table, any_address_at_edges());

    struct walk page = ram_watch(&memory.table, any_address_at_edges());

    ASSUME(page.size);

    bool succeeded = pagetable_split(&memory.table, page.address, small_bits);
    struct walk now = ram_walk_again(&probe);
    bool became_small = now.size == PAGE_SIZE && probe.size != PAGE_SIZE;

    CLAIM(now.hpa == probe.hpa, "each address leads where it did");
    CLAIM(now.bits == (probe.bits | (became_small ? small_bits : 0)),
          "only new small pages gain bits, and only those asked for");
    if (succeeded && probe.address == page.address)
        CLAIM(now.size == PAGE_SIZE || now.size < page.size, "the page has become smaller");
    WITNESS(probe.size == GIB && now.size == 2 * MIB, "a page of 1 GiB is split");
    WITNESS(became_small, "a page of 2 MiB is split");
}

/* The block of RAM that guest_memory_add() holds, and how far from its start it has been zeroed. */
static struct block {
    uint64_t hpa;
    uint64_t size; /* 0: none */
    uint64_t zeroed;
} block;

static uint64_t any_block(uint64_t size)
{
    uint64_t hpa = any_pages_below(RAM_END);

    ASSUME(hpa && is_aligned(hpa, size));
    return hpa;
}

void *pages_alloc_dirty(uint64_t size)
{
    CLAIM(!block.size, "no block is lost");
    if (any_bool())
        return NULL;
    block = (struct block){.hpa = any_block(size), .size = size};
    return phys_to_virt(block.hpa);
}

void pages_free(void *pages, uint64_t size)
{
    if (!pages)
        return;
    CLAIM(virt_to_phys(pages) == block.hpa && size == block.size, "only the block is freed");
    block.size = 0;
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): those are reserved */
void *memset(void *to, int byte, size_t size)
{
    CLAIM(virt_to_phys(to) == block.hpa + block.zeroed && size <= block.size - block.zeroed &&
              byte == 0,
          "the block is zeroed from its start, and nothing else");
    block.zeroed += size;
    return to;
}

PROOF(memory_add)
{
    uint64_t gpa = any_pages_below(PAGETABLE_REACH);
    uint64_t size = any_pages_below(PAGETABLE_REACH);

    ASSUME(gpa + size <= PAGETABLE_REACH);
    memory.ram_bits = ram_any_bits();
    memory.small_only_bits = ram_any_bits() & ~PTE_P;
    /* An earlier call may have left a large page half zeroed. */
    if (any_bool()) {
        block.size = memory.next_size = any_bool() ? GIB : 2 * MIB;
        block.hpa = any_block(block.size);
        block.zeroed = memory.next_zeroed = any_below(block.size);
        memory.next_page = phys_to_virt(block.hpa);
    }
    start();
    ram_watch(&memory.table, gpa);

    int64_t added = guest_memory_add(&memory, gpa, size);
    struct walk now = ram_walk_again(&probe);
    uint64_t offset = probe.address - gpa;

    if (!walks_agree(&now, &probe)) {
        CLAIM(!probe.size, "what was mapped stays as it is");
        CLAIM(offset < size && (int64_t)offset < added, "nothing is mapped outside the range");
        CLAIM(offset < block.size && now.hpa == block.hpa + offset && !memory.next_page,
              "the page is from the allocator, and is handed over");
        CLAIM(block.zeroed == block.size, "the page is zeroed");
        CLAIM(now.bits == (memory.ram_bits & ~(now.size > PAGE_SIZE ? memory.small_only_bits : 0)),
              "it has the rights of RAM");
    }
    if (memory.next_page)
        CLAIM(virt_to_phys(memory.next_page) == block.hpa && memory.next_size == block.size &&
                  memory.next_zeroed == block.zeroed && block.zeroed < block.size,
              "the next call goes on where this one has stopped");
    WITNESS(!probe.size && now.size == GIB, "a page of 1 GiB is added");
    WITNESS(!probe.size && now.size == PAGE_SIZE, "a page of 4 KiB is added");
}

PROOF(memory_share)
{
    static struct guest_memory lender;
    uint64_t size = any_below(MAX_SHARED_PAGES + 1) * PAGE_SIZE;
    uint64_t gpa = any_pages_below(PAGETABLE_REACH - size + 1);
    uint64_t from = any_pages_below(UINT64_MAX - size);
    uint64_t bits = ram_any_bits();
    struct walk lent[MAX_SHARED_PAGES];

    start();
    ram_any_table(&lender.table);
    for (unsigned i = 0; i < MAX_SHARED_PAGES; i++) {
        ram_watch(&memory.table, gpa + i * PAGE_SIZE);
        lent[i] = ram_watch(&lender.table, from + i * PAGE_SIZE);
    }

    int64_t error = guest_memory_share(&memory, gpa, &lender, from, size, bits);
    struct walk now = ram_walk_again(&probe);
    uint64_t offset = probe.address - gpa;

    if (error || offset >= size) {
        CLAIM(walks_agree(&now, &probe), "nothing else changes");
        return;
    }
    CLAIM(!probe.size, "what was mapped stays as it is");
    CLAIM(lent[offset / PAGE_SIZE].bits & (bits & PTE_RW ? GUEST_OWNED : GUEST_IN_DIRECT_MAP),
          "only the lender's RAM is shared, and only its own for writing");
    CLAIM(now.hpa == lent[offset / PAGE_SIZE].hpa + offset % PAGE_SIZE &&
              now.bits == (bits | GUEST_IN_DIRECT_MAP),
          "it has the page and rights asked for");
    WITNESS(offset >= PAGE_SIZE, "a second page is shared");
}
