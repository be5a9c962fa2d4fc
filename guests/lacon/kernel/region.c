/* Shared memory. */
#include "guests/lacon/kernel/region.h"

#include "guests/lacon/kernel/pages.h"

int region_share(struct task *task, struct region *region, bool read_only)
{
    int number = handle_find_free(task);

    if (!guard_permits(task->context, region->context, ACCESS_TOUCH))
        return LACON_E_DENIED;
    if (number < 0)
        return number;
    region->references++;
    task->handles[number] =
        (struct handle){.kind = LACON_REGION, .is_read_only = read_only, .region = region};
    return number;
}

void region_release(struct region *region)
{
    if (--region->references)
        return;
    for (uint64_t i = 0; i < region->count; i++)
        page_free(region->context, region->pages[i]);
    page_free(region->context, region);
}

static bool fill(struct region *region, uint64_t pages)
{
    for (; region->count < pages; region->count++) {
        region->pages[region->count] = page_allocate(region->context);
        if (!region->pages[region->count])
            return false;
    }
    return true;
}

int64_t region_create(struct task *task, uint64_t pages)
{
    struct region *region;
    int result;

    if (!pages || pages > LACON_REGION_PAGES)
        return LACON_E_INVALID;
    region = page_allocate(task->context);
    if (!region)
        return LACON_E_NO_MEMORY;
    region->context = task->context;
    region->references = 1;
    result = fill(region, pages) ? region_share(task, region, false) : LACON_E_NO_MEMORY;
    region_release(region);
    return result;
}

int64_t region_map(struct task *task, uint64_t number)
{
    const struct handle *handle = handle_find(task, number, LACON_REGION);

    if (!handle)
        return LACON_E_INVALID;
    /* A window has one page table, so only the first page can fail. */
    for (uint64_t i = 0; i < handle->region->count; i++) {
        if (!space_map(task, lacon_window(number) + i * PAGE_SIZE, handle->region->pages[i],
                       handle->is_read_only ? SPACE_READ_ONLY : SPACE_WRITABLE))
            return LACON_E_NO_MEMORY;
    }
    return 0;
}
