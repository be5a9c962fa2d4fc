/* The machine's free RAM. */
#include "hypervisor/memory/pages.h"

#include "hypervisor/memory/frames.h"
#include "lib/spinlock.h"
#include "lib/string.h"

static struct spinlock lock;
static struct frames frames;
static uint64_t total_bytes;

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
    spin_unlock(&lock);
}

uint64_t pages_total_bytes(void)
{
    return total_bytes;
}

uint64_t pages_free_bytes(void)
{
    return __atomic_load_n(&frames.free_count, __ATOMIC_RELAXED) * PAGE_SIZE;
}
