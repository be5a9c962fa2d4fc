/* The fake machine's page allocator, which checks every free and can be told to fail. */
#include "tests/unit/core/fake_machine.h"

#include <sanitizer/asan_interface.h>
#include <string.h>

#include "tests/unit/require.h"

#define MEMORY_SIZE (FAKE_FRAMES * PAGE_SIZE)
#define LARGE_PAGE  (2 * MIB)
#define DIRT        0xd1

static uint8_t space[MEMORY_SIZE + LARGE_PAGE];
static bool used[FAKE_FRAMES];
static uint64_t free_bytes;
static unsigned failing_in;

uint64_t fake_memory_base(void)
{
    return align_up((uintptr_t)space, LARGE_PAGE);
}

bool fake_frame_is_used(uint64_t frame)
{
    return frame < FAKE_FRAMES && used[frame];
}

void fake_fail_allocation(unsigned count)
{
    failing_in = count + 1;
}

void fake_pages_reset(void)
{
    /* After the first time, every page has been poisoned by its free. */
    if (free_bytes != MEMORY_SIZE)
        ASAN_POISON_MEMORY_REGION(phys_to_virt(fake_memory_base()), MEMORY_SIZE);
    memset(used, false, sizeof(used));
    free_bytes = MEMORY_SIZE;
    failing_in = 0;
}

static void *allocate(uint64_t size, uint8_t contents)
{
    uint64_t count = size / PAGE_SIZE;

    REQUIRE(count && is_aligned(size, size));
    if (failing_in && --failing_in == 0)
        return NULL;
    for (uint64_t first = 0; first + count <= FAKE_FRAMES; first += count) {
        void *pages = phys_to_virt(fake_memory_base() + first * PAGE_SIZE);

        if (used[first] || memchr(&used[first], true, count))
            continue;
        memset(&used[first], true, count);
        free_bytes -= size;
        ASAN_UNPOISON_MEMORY_REGION(pages, size);
        return memset(pages, contents, size);
    }
    return NULL;
}

void *pages_alloc(uint64_t size)
{
    return allocate(size, 0);
}

void *pages_alloc_dirty(uint64_t size)
{
    return allocate(size, DIRT);
}

void pages_free(void *pages, uint64_t size)
{
    uint64_t first = (virt_to_phys(pages) - fake_memory_base()) / PAGE_SIZE;

    if (!pages)
        return;
    REQUIRE(is_aligned(virt_to_phys(pages), size));
    for (uint64_t frame = first; frame < first + size / PAGE_SIZE; frame++) {
        REQUIRE(fake_frame_is_used(frame));
        used[frame] = false;
    }
    free_bytes += size;
    ASAN_POISON_MEMORY_REGION(pages, size);
}

uint64_t pages_total_bytes(void)
{
    return MEMORY_SIZE;
}

uint64_t pages_free_bytes(void)
{
    return free_bytes;
}

bool pages_is_retired(const void *byte)
{
    (void)byte;
    return false;
}
