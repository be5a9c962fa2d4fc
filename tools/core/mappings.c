/* Finds the linear addresses of a core's RAM. The guest has written the page tables. */
#include "lib/page_walk.h"
#include "tools/core/core.h"
#include "tools/signals.h"

/*
 * A kernel may show one table at a few addresses, such as its physical one and a high one. Linux
 * shows some at thousands, for espfix and KASAN, and those are of no use in a core.
 */
#define MAX_ALIASES 8
#define MAX_TABLES  (1U << 18)

#define PAE_TOP_ENTRIES 4
#define SIGN_BIT        BIT(47)

struct search {
    struct core *core;
    GHashTable *visits; /* for each table's address plus its level's shift */
    unsigned tables;
};

static struct page_walk begin_walk(const struct core *core, uint64_t linear)
{
    const struct ephor_vcpu_state *space = &core->space;

    return page_walk_begin(page_walk_format(space->cr4, space->efer), space->cr3, space->cr4,
                           linear);
}

bool mappings_translate(const struct core *core, uint64_t linear, uint64_t *gpa)
{
    struct page_walk walk = begin_walk(core, linear);
    uint64_t entry = 0;

    if (!(core->space.cr0 & CR0_PG))
        return false;
    do {
        if (!core_read(core, page_walk_entry_gpa(&walk), &entry, page_walk_entry_size(&walk)) ||
            !(entry & PTE_P))
            return false;
    } while (!page_walk_follow(&walk, entry));
    *gpa = walk.gpa;
    return true;
}

/* Mappings come in falling order, so that the kernel's are kept if there are too many. */
static bool add_range(GArray *mappings, struct core_range range)
{
    if (mappings->len > 0) {
        struct core_range *last = &g_array_index(mappings, struct core_range, mappings->len - 1);

        if (range.linear + range.size == last->linear && range.gpa + range.size == last->gpa) {
            range.size += last->size;
            *last = range;
            return true;
        }
    }
    if (mappings->len == CORE_MAX_MAPPINGS)
        return false;
    g_array_append_val(mappings, range);
    return true;
}

/* A large page may cover the gap between two banks. */
static bool add_page(struct core *core, uint64_t linear, uint64_t gpa, uint64_t size)
{
    for (unsigned i = core->bank_count; i-- > 0;) {
        const struct core_range *bank = &core->banks[i];
        uint64_t start = max_u64(gpa, bank->gpa);
        uint64_t end = min_u64(gpa + size, bank->gpa + bank->size);
        struct core_range range = {linear + start - gpa, start, end - start,
                                   bank->offset + start - bank->gpa};

        if (start < end && !add_range(core->mappings, range))
            return false;
    }
    return true;
}

static bool is_worth_a_visit(struct search *search, const struct page_walk *walk)
{
    void *key = GSIZE_TO_POINTER(walk->gpa + walk->shift);
    unsigned visits = GPOINTER_TO_UINT(g_hash_table_lookup(search->visits, key));

    g_hash_table_insert(search->visits, key, GUINT_TO_POINTER(visits + 1));
    return visits < MAX_ALIASES;
}

/* NOLINTNEXTLINE(misc-no-recursion): once for each of four levels. */
static bool add_table(struct search *search, const struct page_walk *walk)
{
    unsigned entry_size = page_walk_entry_size(walk);
    unsigned count = page_walk_has_rights(walk) ? PAGE_SIZE / entry_size : PAE_TOP_ENTRIES;
    union {
        uint32_t narrow[PAGE_SIZE / sizeof(uint32_t)];
        uint64_t wide[PAGE_SIZE / sizeof(uint64_t)];
    } table;

    signals_check();
    if (!core_read(search->core, walk->gpa, &table, (size_t)count * entry_size) ||
        !is_worth_a_visit(search, walk))
        return true;
    if (search->tables++ == MAX_TABLES)
        return false;
    for (uint64_t i = count; i-- > 0;) {
        uint64_t entry = entry_size == sizeof(uint32_t) ? table.narrow[i] : table.wide[i];
        struct page_walk next = *walk;

        next.linear |= i << walk->shift;
        next.linear |= next.linear & SIGN_BIT ? -SIGN_BIT : 0;
        if ((entry & PTE_P) &&
            !(page_walk_follow(&next, entry)
                  ? add_page(search->core, next.linear, next.gpa, BIT(next.shift))
                  : add_table(search, &next)))
            return false;
    }
    return true;
}

static int compare_addresses(const void *a, const void *b)
{
    return ((const struct core_range *)a)->linear < ((const struct core_range *)b)->linear ? -1 : 1;
}

bool mappings_find(struct core *core)
{
    g_autoptr(GHashTable) visits = g_hash_table_new(NULL, NULL);
    struct search search = {core, visits, 0};
    struct page_walk top = begin_walk(core, 0);
    bool is_whole =
        core->space.cr0 & CR0_PG ? add_table(&search, &top) : add_page(core, 0, 0, 4 * GIB);

    g_array_sort(core->mappings, compare_addresses);
    return is_whole;
}
