/* hypervisor/memory/guest.c, pagetable.c and watch.c, on the host's heap. */
#include "tests/unit/unit.h"

#include <stdlib.h>

#include "ephor/hypercall.h"
#include "hypervisor/memory/watch.h"
#include "lib/string.h"
#include "tests/unit/random.h"

static const struct nested_format format = {
    .table = PTE_P | PTE_RW,
    .ram = PTE_P | PTE_RW,
    .read_only = PTE_P,
    .largest_page = 2 * MIB,
};

static uint64_t in_use;
static uint64_t budget;
static uint64_t largest_available;

void *pages_alloc_dirty(uint64_t size)
{
    if (in_use + size > budget || size > largest_available)
        return NULL;
    in_use += size;
    return memset(aligned_alloc(size, size), 0xa5, size);
}

void *pages_alloc(uint64_t size)
{
    void *pages = pages_alloc_dirty(size);

    return pages ? memset(pages, 0, size) : NULL;
}

bool pages_is_retired(const void *byte)
{
    (void)byte;
    return false;
}

void pages_free(void *pages, uint64_t size)
{
    in_use -= pages ? size : 0;
    free(pages);
}

static struct guest_memory create(void)
{
    struct guest_memory memory;

    budget = UINT64_MAX;
    largest_available = GIB;
    assert_true(guest_memory_create(&memory, &format));
    return memory;
}

static int64_t add(struct guest_memory *memory, uint64_t gpa, uint64_t size)
{
    for (uint64_t done = 0; done < size;) {
        int64_t added = guest_memory_add(memory, gpa + done, size - done);

        if (added < 0)
            return added;
        done += added;
    }
    return 0;
}

static uint64_t page_size_at(const struct guest_memory *memory, uint64_t gpa)
{
    unsigned shift;

    return pagetable_walk(&memory->table, gpa, &shift) & PTE_P ? BIT(shift) : 0;
}

static void destroy(struct guest_memory *memory)
{
    guest_memory_destroy(memory);
    assert_int_equal(in_use, 0);
}

TEST(ram_is_zeroed_and_in_the_largest_pages_that_fit)
{
    static const uint8_t zeros[PAGE_SIZE];
    struct guest_memory memory = create();

    assert_int_equal(add(&memory, MIB, 4 * MIB), 0);
    assert_int_equal(memory.size, 4 * MIB);
    assert_int_equal(page_size_at(&memory, MIB - 1), 0);
    assert_int_equal(page_size_at(&memory, MIB), PAGE_SIZE);
    assert_int_equal(page_size_at(&memory, 2 * MIB), 2 * MIB);
    assert_int_equal(page_size_at(&memory, 5 * MIB - 1), PAGE_SIZE);
    assert_int_equal(page_size_at(&memory, 5 * MIB), 0);
    for (uint64_t gpa = MIB; gpa < 5 * MIB; gpa += PAGE_SIZE)
        assert_memory_equal(guest_memory_find(&memory, gpa, true), zeros, PAGE_SIZE);
    assert_int_equal(add(&memory, 2 * MIB, PAGE_SIZE), EPHOR_E_INVALID);
    destroy(&memory);
}

TEST(code_can_be_kept_out_of_large_pages)
{
    struct guest_memory memory = create();
    unsigned shift;
    void *before;

    memory.small_only_bits = PTE_US;
    memory.ram_bits |= PTE_US;
    assert_int_equal(add(&memory, 0, 4 * MIB), 0);
    before = guest_memory_find(&memory, MIB, true);
    assert_true(guest_memory_allow_fetch(&memory, 5));
    assert_false(guest_memory_allow_fetch(&memory, 4 * MIB));
    assert_ptr_equal(guest_memory_find(&memory, MIB, true), before);
    assert_int_equal(pagetable_walk(&memory.table, MIB, &shift) & (PTE_US | PTE_PS), PTE_US);
    assert_int_equal(pagetable_walk(&memory.table, 2 * MIB, &shift) & (PTE_US | PTE_PS), PTE_PS);
    for (uint64_t gpa = 0; gpa < 2 * MIB; gpa += PAGE_SIZE)
        *pagetable_entry(&memory.table, gpa) &= ~GUEST_OWNED; /* malloc cannot take it in pieces */
    pages_free(guest_memory_find(&memory, 0, true), 2 * MIB);
    destroy(&memory);
}

TEST(small_pages_serve_when_there_are_no_large_ones)
{
    struct guest_memory memory = create();

    largest_available = PAGE_SIZE;
    assert_int_equal(add(&memory, 0, 2 * MIB), 0);
    assert_true(guest_memory_covers(&memory, 0, 2 * MIB, true));
    destroy(&memory);
}

TEST(nothing_leaks_wherever_memory_runs_out)
{
    for (uint64_t limit = PAGE_SIZE; limit < 2 * MIB + 10 * PAGE_SIZE; limit += limit / 3 + 1) {
        struct guest_memory memory = create();

        budget = limit;
        assert_int_equal(add(&memory, GIB - 2 * MIB, 4 * MIB), EPHOR_E_NO_MEMORY);
        destroy(&memory);
    }
}

TEST(a_half_zeroed_page_is_not_mapped_and_not_lost)
{
    struct guest_memory memory = create();

    assert_int_equal(guest_memory_add(&memory, 0, 2 * MIB), 0);
    assert_null(guest_memory_find(&memory, 0, false));
    assert_int_equal(add(&memory, 0, PAGE_SIZE), 0);
    assert_int_equal(guest_memory_add(&memory, 2 * MIB, 2 * MIB), 0);
    destroy(&memory);
}

TEST(a_copy_is_all_or_nothing)
{
    struct guest_memory memory = create();
    char text[8] = "";

    assert_int_equal(add(&memory, 0, 2 * PAGE_SIZE), 0);
    assert_true(guest_memory_write(&memory, PAGE_SIZE - 3, "abcdef", 6));
    assert_true(guest_memory_read(&memory, PAGE_SIZE - 3, text, 6));
    assert_string_equal(text, "abcdef");
    assert_false(guest_memory_write(&memory, 2 * PAGE_SIZE - 3, "abcdef", 6));
    assert_true(guest_memory_read(&memory, 2 * PAGE_SIZE - 3, text, 3));
    assert_memory_equal(text, "\0\0\0", 3);
    assert_null(guest_memory_find(&memory, PAGETABLE_REACH, false));
    assert_false(guest_memory_covers(&memory, UINT64_MAX, 2, false));
    destroy(&memory);
}

TEST(shared_memory_is_not_the_borrowers_own)
{
    struct guest_memory lender = create();
    struct guest_memory borrower = create();

    assert_int_equal(add(&lender, 0, 2 * MIB), 0);
    assert_int_equal(
        guest_memory_share(&borrower, GIB, &lender, 2 * MIB - PAGE_SIZE, 2 * PAGE_SIZE, format.ram),
        EPHOR_E_INVALID);
    assert_null(guest_memory_find(&borrower, GIB, false));
    assert_int_equal(guest_memory_share(&borrower, GIB, &lender, MIB, PAGE_SIZE, format.read_only),
                     0);
    assert_ptr_equal(guest_memory_find(&borrower, GIB, false),
                     guest_memory_find(&lender, MIB, false));
    assert_null(guest_memory_find(&borrower, GIB, true));
    assert_null(guest_memory_find_own(&borrower, GIB));
    assert_int_equal(guest_memory_share(&borrower, 0, &borrower, GIB, PAGE_SIZE, format.ram),
                     EPHOR_E_INVALID);
    assert_int_equal(guest_memory_share(&borrower, 0, &borrower, GIB, PAGE_SIZE, format.read_only),
                     0);
    guest_memory_destroy(&borrower);
    destroy(&lender);
}

TEST(random_ranges_translate_as_they_were_mapped)
{
    struct guest_memory memory = create();

    memory.table.largest_page = GIB;
    for (uint64_t slot = 0; slot < 200; slot++) {
        uint64_t unit = PAGE_SIZE << 9 * random_below(3);
        uint64_t gpa = slot * 1024 * GIB + random_below(600) * unit;
        uint64_t hpa = random_below(600) * unit;
        uint64_t size = (1 + random_below(300)) * unit + random_below(3) * PAGE_SIZE;

        assert_true(pagetable_map(&memory.table, gpa, hpa, size, PTE_P | GUEST_IN_DIRECT_MAP));
        assert_true(page_size_at(&memory, gpa) >= unit);
        assert_int_equal(page_size_at(&memory, gpa + size), 0);
        for (unsigned i = 0; i < 100; i++) {
            uint64_t offset = random_u64() % size;

            assert_int_equal((uintptr_t)guest_memory_find(&memory, gpa + offset, false),
                             hpa + offset);
        }
    }
    destroy(&memory);
}

/* The pages of the second 2 MiB that have changed, of which only the first 64 may. */
static uint64_t changed_pages(struct guest_memory *memory)
{
    struct ephor_changes changes = {0};

    assert_true(watch_renew(memory, 2 * MIB, &changes));
    for (size_t i = 2; i < ARRAY_SIZE(changes.pages); i++)
        assert_int_equal(changes.pages[i], changes.pages[1]);
    return changes.pages[0];
}

TEST(a_watch_sees_every_write_of_root_modes)
{
    struct guest_memory memory = create();
    void *tables[WATCH_MOST_TABLES];
    uint8_t bytes[2] = {0};

    assert_int_equal(add(&memory, 0, 4 * MIB), 0);
    assert_int_equal(changed_pages(&memory), UINT64_MAX);
    assert_true(guest_memory_read(&memory, 2 * MIB, bytes, sizeof(bytes)));
    assert_int_equal(changed_pages(&memory), 0);

    assert_true(guest_memory_write(&memory, 2 * MIB + PAGE_SIZE - 1, bytes, sizeof(bytes)));
    assert_non_null(guest_memory_find(&memory, 2 * MIB + 5 * PAGE_SIZE, true));
    assert_true(guest_memory_copy(&memory, 2 * MIB + 9 * PAGE_SIZE, &memory, 0, 1));
    assert_null(guest_memory_touch(&memory, 4 * MIB));
    assert_int_equal(changed_pages(&memory), BIT(0) | BIT(1) | BIT(5) | BIT(9));
    assert_int_equal(changed_pages(&memory), 0);
    assert_int_equal(watch_end(&memory, 2 * MIB, tables), 1);
    pages_free(tables[0], PAGE_SIZE);
    destroy(&memory);
}

TEST(a_released_page_is_reported_once_and_keeps_its_table)
{
    struct guest_memory memory = create();
    void *tables[WATCH_MOST_TABLES];
    uint64_t *entry;
    uint64_t before;

    assert_int_equal(add(&memory, 2 * MIB, 2 * MIB), 0);
    changed_pages(&memory);
    entry = pagetable_entry(&memory.table, 2 * MIB + PAGE_SIZE);
    before = *entry;
    *entry = GUEST_RELEASED;
    assert_int_equal(changed_pages(&memory), BIT(1));
    assert_int_equal(changed_pages(&memory), 0);
    assert_null(guest_memory_touch(&memory, 2 * MIB + PAGE_SIZE));
    assert_true(guest_memory_is_released(&memory, 2 * MIB + PAGE_SIZE));
    assert_int_equal(watch_end(&memory, 2 * MIB, tables), 0);
    assert_non_null(guest_memory_find_with(&memory, 2 * MIB, GUEST_OWNED | PTE_RW));

    *entry = before;
    assert_int_equal(watch_end(&memory, 2 * MIB, tables), 1);
    pages_free(tables[0], PAGE_SIZE);
    destroy(&memory);
}

/* No page is touched here, so they need not exist. */
TEST(the_end_of_a_watch_makes_large_pages_whole)
{
    struct guest_memory memory = create();
    uint64_t before;
    unsigned shift;

    memory.table.largest_page = GIB;
    assert_true(pagetable_map(&memory.table, GIB, 5 * GIB, GIB, memory.ram_bits));
    before = memory.table.table_bytes;
    for (uint64_t gpa = GIB; gpa < 2 * GIB; gpa += EPHOR_WATCH_SIZE)
        assert_true(watch_renew(&memory, gpa, &(struct ephor_changes){0}));
    for (uint64_t gpa = GIB; gpa < 2 * GIB; gpa += EPHOR_WATCH_SIZE) {
        void *tables[WATCH_MOST_TABLES];

        for (unsigned left = watch_end(&memory, gpa, tables); left > 0; left--)
            pages_free(tables[left - 1], PAGE_SIZE);
    }
    assert_int_equal(pagetable_walk(&memory.table, GIB, &shift),
                     5 * GIB | memory.ram_bits | PTE_PS);
    assert_int_equal(BIT(shift), GIB);
    assert_int_equal(memory.table.table_bytes, before);
    pagetable_clear(&memory.table, GIB);
    destroy(&memory);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ram_is_zeroed_and_in_the_largest_pages_that_fit),
        cmocka_unit_test(code_can_be_kept_out_of_large_pages),
        cmocka_unit_test(small_pages_serve_when_there_are_no_large_ones),
        cmocka_unit_test(nothing_leaks_wherever_memory_runs_out),
        cmocka_unit_test(a_half_zeroed_page_is_not_mapped_and_not_lost),
        cmocka_unit_test(a_copy_is_all_or_nothing),
        cmocka_unit_test(shared_memory_is_not_the_borrowers_own),
        cmocka_unit_test(random_ranges_translate_as_they_were_mapped),
        cmocka_unit_test(a_watch_sees_every_write_of_root_modes),
        cmocka_unit_test(a_released_page_is_reported_once_and_keeps_its_table),
        cmocka_unit_test(the_end_of_a_watch_makes_large_pages_whole),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
