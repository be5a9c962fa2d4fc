/* The machine's free RAM. */
#include "hypervisor/memory/pages.h"

#include "hypervisor/memory/frames.h"
#include "lib/atomic.h"
#include "lib/spinlock.h"
#include "lib/string.h"

#define MAX_RETIRED 256

static struct spinlock lock;
static struct frames frames;
static uint64_t total_bytes;

/* The frames that have hardware errors. The list only grows, so it can be read without the lock. */
static uint64_t retired[MAX_RETIRED];
static unsigned retired_count;

void pages_start(uint64_t *bitmap)
{
    frames.words = bitmap;
}

void pages_add(uint64_t hpa, uint64_t size)
{
    total_bytes += size;
    pages_free(phys_to_virt(hpa), size);
}

void *pages_alloc_dirty(uint64_t size)
{
    uint64_t first;

    spin_lock(&lock);
    first = frames_take(&frames, size / PAGE_SIZE);
    spin_unlock(&lock);
    return first == FRAMES_NONE ? NULL : phys_to_virt(first * PAGE_SIZE);
}

void *pages_alloc(uint64_t size)
{
    void *pages = pages_alloc_dirty(size);

    return pages ? memset(pages, 0, size) : NULL;
}

void pages_free(void *pages, uint64_t size)
{
    if (!pages)
        return;
    spin_lock(&lock);
    frames_give(&frames, virt_to_phys(pages) / PAGE_SIZE, size / PAGE_SIZE);
    for (unsigned i = 0; i < retired_count; i++)
        frames_remove(&frames, retired[i]);
    spin_unlock(&lock);
}

bool pages_is_retired(const void *byte)
{
    for (unsigned i = 0; i < atomic_get(&retired_count); i++) {
        if (retired[i] == virt_to_phys(byte) / PAGE_SIZE)
            return true;
    }
    return false;
}

bool pages_retire(const void *page)
{
    spin_lock(&lock);
    if (retired_count < MAX_RETIRED && !pages_is_retired(page)) {
        retired[retired_count] = virt_to_phys(page) / PAGE_SIZE;
        frames_remove(&frames, retired[retired_count]);
        atomic_add(&retired_count, 1);
    }
    spin_unlock(&lock);
    return pages_is_retired(page);
}

uint64_t pages_total_bytes(void)
{
    return total_bytes;
}

uint64_t pages_free_bytes(void)
{
    return __atomic_load_n(&frames.free_count, __ATOMIC_RELAXED) * PAGE_SIZE;
}
