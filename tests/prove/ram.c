/* The machine's memory and its page allocator, for the proofs about page tables. */
#include "tests/prove/ram.h"

#include "tests/prove/proof.h"
#include "tests/prove/ram_seams.h"

#define LEVELS      4 /* the root is level 0 */
#define INDEX_BITS  9
#define MAX_WATCHES 8

/* High, so that code which drops the upper bits of a table's address is noticed. */
#define TABLES (BIT(51) | BIT(32))

/* The entries on the way to one address. Where two watches share one, both have its value. */
static struct watch {
    const struct pagetable *tree;
    uint64_t address;
    uint64_t tables[LEVELS]; /* where each lies, or will lie once it is allocated */
    uint64_t places[LEVELS]; /* the address of the entry in it */
    bool exists[LEVELS];
    uint64_t entries[LEVELS];
} watches[MAX_WATCHES];
static unsigned watch_count;
static uint64_t last_read;

/* The SDM's "4-Level Paging", which EPT and NPT follow. */
static unsigned level_shift(unsigned level)
{
    return 39 - INDEX_BITS * level;
}

static uint64_t table_address(unsigned number, unsigned level)
{
    return TABLES | (number * LEVELS + level) * PAGE_SIZE;
}

uint64_t ram_load(const uint64_t *word)
{
    uint64_t value = ANY(uint64_t);

    /* To cbmc, only a pointer that is made from a number points into no object. */
    if (__CPROVER_POINTER_OBJECT(word))
        return *word;
    last_read = virt_to_phys(word);
    for (unsigned i = 0; i < watch_count; i++) {
        for (unsigned level = 0; level < LEVELS; level++)
            value = watches[i].places[level] == last_read ? watches[i].entries[level] : value;
    }
    return value;
}

void ram_store(uint64_t *word, uint64_t value)
{
    uint64_t hpa = virt_to_phys(word);
    bool is_in_table = false;

    for (unsigned i = 0; i < watch_count; i++) {
        for (unsigned level = 0; level < LEVELS; level++) {
            is_in_table |= watches[i].exists[level] &
                           (watches[i].tables[level] == (hpa & ~(PAGE_SIZE - sizeof(value))));
            watches[i].entries[level] =
                watches[i].places[level] == hpa ? value : watches[i].entries[level];
        }
    }
    CLAIM(is_in_table, "a store is to an entry of a table");
}

bool ram_replace(uint64_t *word, uint64_t old, uint64_t value)
{
    if (ram_load(word) != old)
        return false;
    ram_store(word, value);
    return true;
}

/* It may fail at any time. Otherwise it zeroes the table that belongs under the entry last read. */
void *pages_alloc(uint64_t size)
{
    uint64_t page = 0;

    if (any_bool())
        return NULL;
    for (unsigned i = 0; i < watch_count; i++) {
        for (unsigned level = 1; level < LEVELS; level++) {
            if (watches[i].places[level - 1] == last_read && !watches[i].exists[level])
                page = watches[i].tables[level];
        }
    }
    CLAIM(page && size == PAGE_SIZE, "only a table that is missing is allocated");
    for (unsigned i = 0; i < watch_count; i++) {
        for (unsigned level = 1; level < LEVELS; level++) {
            if (watches[i].tables[level] == page) {
                watches[i].exists[level] = true;
                watches[i].entries[level] = 0;
            }
        }
    }
    return phys_to_virt(page);
}

uint64_t ram_any_bits(void)
{
    return (ANY(uint64_t) & ~(PTE_ADDRESS | PTE_PS)) | PTE_P;
}

void ram_any_table(struct pagetable *table)
{
    static unsigned trees;

    table->root = phys_to_virt(table_address(trees++, 0));
    table->table_bits = ram_any_bits() & ~(GUEST_IN_DIRECT_MAP | GUEST_OWNED | GUEST_RELEASED);
    table->largest_page = any_bool() ? GIB : 2 * MIB;
}

static bool is_link(uint64_t entry, unsigned level)
{
    return level < LEVELS - 1 && (entry & (PTE_P | PTE_PS)) == PTE_P;
}

static bool is_sound(const struct watch *watch, unsigned level)
{
    uint64_t entry = watch->entries[level];
    uint64_t size = BIT(level_shift(level));

    if (is_link(entry, level))
        return watch->exists[level + 1] &&
               entry == (watch->tables[level + 1] | watch->tree->table_bits);
    if (!(entry & PTE_P))
        return entry == 0;
    /* Page 0 would be NULL here. */
    return (entry & PTE_ADDRESS) && is_aligned(entry & PTE_ADDRESS, size) &&
           size <= watch->tree->largest_page && (size > PAGE_SIZE || !(entry & PTE_PS));
}

struct walk ram_walk_again(const struct walk *before)
{
    const struct watch *watch = &watches[before->watch];
    struct walk walk = {.watch = before->watch, .address = watch->address};

    for (unsigned level = 0; level < LEVELS; level++) {
        uint64_t entry = watch->entries[level];

        CLAIM(is_sound(watch, level), "the tree stays sound");
        if (is_link(entry, level))
            continue;
        walk.depth = level + 1;
        if (entry & PTE_P) {
            walk.size = BIT(level_shift(level));
            walk.hpa = (entry & PTE_ADDRESS) | (walk.address & (walk.size - 1));
            walk.bits = entry & ~(PTE_ADDRESS | PTE_PS);
        }
        break;
    }
    return walk;
}

/* Takes over the table and the entry of an earlier watch, as far as the two go the same way. */
static void follow(struct watch *watch, const struct watch *earlier, unsigned level)
{
    uint64_t difference = (watch->address ^ earlier->address) >> level_shift(level);

    if (watch->tree != earlier->tree)
        return;
    if (difference >> INDEX_BITS == 0)
        watch->tables[level] = earlier->tables[level];
    if (difference == 0)
        watch->entries[level] = earlier->entries[level];
}

struct walk ram_watch(const struct pagetable *table, uint64_t address)
{
    struct watch *watch = &watches[watch_count];

    watch->tree = table;
    watch->address = address & (PAGETABLE_REACH - 1);
    for (unsigned level = 0; level < LEVELS; level++) {
        watch->tables[level] =
            level ? table_address(watch_count, level) : virt_to_phys(table->root);
        watch->entries[level] = ANY(uint64_t);
        watch->exists[level] =
            !level || (watch->exists[level - 1] && is_link(watch->entries[level - 1], level - 1));
        for (unsigned i = 0; i < watch_count; i++)
            follow(watch, &watches[i], level);
        watch->places[level] =
            watch->tables[level] | (address >> level_shift(level) & (PTES_PER_TABLE - 1)) << 3;
    }
    for (unsigned level = 0; level < LEVELS; level++)
        ASSUME(!watch->exists[level] || is_sound(watch, level));
    return ram_walk_again(&(struct walk){.watch = watch_count++});
}
