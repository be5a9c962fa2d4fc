/* Hands out pages: those that were freed, and then those that have never been used. */
#include "guests/lacon/kernel/pages.h"

#include "guests/lacon/kernel/log.h"
#include "guests/lacon/kernel/machine.h"
#include "lib/string.h"

#define MAX_RANGES 32

struct free_page {
    struct free_page *next;
};

extern char image_end[];

static struct {
    uint64_t start;
    uint64_t end;
} unused[MAX_RANGES];
static unsigned range_count;
static uint64_t total;
static struct free_page *freed;

void pages_add(uint64_t start, uint64_t end)
{
    start = align_up(max_u64(start, (uintptr_t)image_end), PAGE_SIZE);
    end = align_down(min_u64(end, MACHINE_MAPPED_END), PAGE_SIZE);
    if (start >= end || range_count == MAX_RANGES)
        return;
    unused[range_count].start = start;
    unused[range_count++].end = end;
    total += (end - start) / PAGE_SIZE;
}

uint64_t pages_total(void)
{
    return total;
}

static void *take_page(void)
{
    struct free_page *page = freed;

    if (page) {
        freed = page->next;
        return page;
    }
    for (unsigned i = 0; i < range_count; i++) {
        if (unused[i].start < unused[i].end) {
            unused[i].end -= PAGE_SIZE;
            return (void *)unused[i].end;
        }
    }
    panic("pages were lost: the root context's limit is their number");
}

void *page_allocate(struct context *payer)
{
    return context_charge(payer, RESOURCE_PAGES, 1) ? memset(take_page(), 0, PAGE_SIZE) : NULL;
}

void page_free(struct context *payer, void *page)
{
    struct free_page *entry = page;

    context_refund(payer, RESOURCE_PAGES, 1);
    entry->next = freed;
    freed = entry;
}
