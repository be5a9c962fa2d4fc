/* The loader's allocator. */
#include "guest-loader/runtime/heap.h"

#include "lib/string.h"
#include "tests/unit/random.h"
#include "tests/unit/unit.h"

#define BLOCKS 64

static uint8_t arena[64 * KIB] ALIGNED(HEAP_ALIGNMENT);

TEST(refuses_what_does_not_fit)
{
    struct heap heap = {0};

    assert_null(heap_take(&heap, 1));
    heap_add(&heap, arena, sizeof(arena));
    assert_null(heap_take(&heap, sizeof(arena)));
    assert_null(heap_take(&heap, SIZE_MAX));
    assert_non_null(heap_take(&heap, sizeof(arena) - HEAP_ALIGNMENT));
    assert_null(heap_take(&heap, 1));
}

TEST(joins_the_regions_that_it_grows_by)
{
    struct heap heap = {0};

    for (size_t at = 0; at < sizeof(arena); at += PAGE_SIZE)
        heap_add(&heap, arena + at, PAGE_SIZE);
    assert_non_null(heap_take(&heap, sizeof(arena) - HEAP_OVERHEAD));
}

TEST(keeps_blocks_apart_and_loses_nothing)
{
    struct heap heap = {0};
    uint8_t *blocks[BLOCKS] = {0};
    size_t sizes[BLOCKS] = {0};

    heap_add(&heap, arena, sizeof(arena));
    for (unsigned step = 0; step < 20000; step++) {
        unsigned slot = random_below(BLOCKS);

        if (blocks[slot]) {
            for (size_t i = 0; i < sizes[slot]; i++)
                assert_int_equal(blocks[slot][i], slot);
            heap_give_back(&heap, blocks[slot]);
        }
        sizes[slot] = random_below(2000);
        blocks[slot] = heap_take(&heap, sizes[slot]);
        assert_true(is_aligned((uintptr_t)blocks[slot], HEAP_ALIGNMENT));
        if (blocks[slot])
            memset(blocks[slot], (int)slot, sizes[slot]);
    }
    for (unsigned slot = 0; slot < BLOCKS; slot++) {
        if (blocks[slot])
            heap_give_back(&heap, blocks[slot]);
    }
    assert_non_null(heap_take(&heap, sizeof(arena) - HEAP_ALIGNMENT));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(refuses_what_does_not_fit),
        cmocka_unit_test(joins_the_regions_that_it_grows_by),
        cmocka_unit_test(keeps_blocks_apart_and_loses_nothing),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
