/*
 * A tree like a page table. A leaf is the address of a page, with a low bit for each of its sectors
 * that has been written, so that a write never has to read the disk underneath.
 */
#include "guest-loader/disk/overlay.h"

#include "lib/atomic.h"
#include "lib/string.h"

#define LEVEL_BITS 9
#define ENTRIES    (PAGE_SIZE / sizeof(uintptr_t))

_Static_assert(ENTRIES == BIT(LEVEL_BITS), "a table fills a page");

void overlay_init(struct overlay *overlay, uint64_t disk_size)
{
    *overlay = (struct overlay){0};
    for (uint64_t last_page = (disk_size - 1) / PAGE_SIZE; last_page; last_page >>= LEVEL_BITS)
        overlay->levels++;
}

void overlay_give(struct overlay *overlay, void *pages, size_t size)
{
    overlay->room = pages;
    overlay->room_size = size;
}

static bool take_page(struct overlay *overlay, uintptr_t *entry)
{
    if (overlay->room_size == 0)
        return false;
    overlay->room_size -= PAGE_SIZE;
    *entry = (uintptr_t)overlay->room + overlay->room_size;
    return true;
}

/* The leaf for an offset, or NULL if there is no page for it. */
static uintptr_t *find_leaf(struct overlay *overlay, uint64_t offset, bool create)
{
    uintptr_t *entry = &overlay->root;

    for (unsigned level = overlay->levels; level-- > 0;) {
        if (!*entry) {
            uintptr_t table;

            if (!create || !take_page(overlay, &table))
                return NULL;
            /* A migration reads the tree while the guest writes. */
            atomic_set(entry, (uintptr_t)memset((void *)table, 0, PAGE_SIZE));
        }
        entry = (uintptr_t *)*entry + (offset / PAGE_SIZE >> LEVEL_BITS * level) % ENTRIES;
    }
    return *entry || (create && take_page(overlay, entry)) ? entry : NULL;
}

static uint8_t *place(uintptr_t leaf, uint64_t offset)
{
    return (uint8_t *)align_down(leaf, PAGE_SIZE) + offset % PAGE_SIZE;
}

/* How much of a range is in its first page. */
static size_t first_part(uint64_t offset, size_t size)
{
    return min_u64(size, PAGE_SIZE - offset % PAGE_SIZE);
}

static uintptr_t sector_bits(uint64_t offset, size_t size)
{
    return (BIT(size / OVERLAY_SECTOR) - 1) << offset % PAGE_SIZE / OVERLAY_SECTOR;
}

bool overlay_write(struct overlay *overlay, uint64_t offset, const uint8_t *data, size_t size)
{
    size_t part;

    for (uint64_t at = align_down(offset, PAGE_SIZE); at < offset + size; at += PAGE_SIZE) {
        if (!find_leaf(overlay, at, true))
            return false;
    }
    for (size_t done = 0; done < size; done += part) {
        uintptr_t *leaf = find_leaf(overlay, offset + done, false);

        part = first_part(offset + done, size - done);
        memcpy(place(*leaf, offset + done), data + done, part);
        atomic_set(leaf, *leaf | sector_bits(offset + done, part));
    }
    return true;
}

uint8_t overlay_sectors(struct overlay *overlay, uint64_t offset)
{
    const uintptr_t *leaf = find_leaf(overlay, offset, false);

    return leaf ? (uint8_t)*leaf : 0;
}

bool overlay_touches(struct overlay *overlay, uint64_t offset, size_t size)
{
    for (uint64_t at = align_down(offset, PAGE_SIZE); at < offset + size; at += PAGE_SIZE) {
        if (overlay_sectors(overlay, at))
            return true;
    }
    return false;
}

unsigned overlay_cost(const struct overlay *overlay, uint64_t previous, uint64_t offset)
{
    unsigned pages = 0;

    for (unsigned level = 0; level <= overlay->levels; level++) {
        unsigned shift = LEVEL_BITS * level;

        pages += previous == NEVER || previous / PAGE_SIZE >> shift != offset / PAGE_SIZE >> shift;
    }
    return pages;
}

/* Like overlay_read(), but within one page. */
static bool read_page(uintptr_t leaf, uint64_t offset, uint8_t *data, size_t size)
{
    uintptr_t wanted = sector_bits(offset, size);

    if ((leaf & wanted) == wanted) {
        memcpy(data, place(leaf, offset), size);
        return true;
    }
    for (size_t done = 0; done < size; done += OVERLAY_SECTOR) {
        if (leaf & sector_bits(offset + done, OVERLAY_SECTOR))
            memcpy(data + done, place(leaf, offset + done), OVERLAY_SECTOR);
    }
    return false;
}

bool overlay_read(struct overlay *overlay, uint64_t offset, uint8_t *data, size_t size)
{
    bool complete = true;
    size_t part;

    for (size_t done = 0; done < size; done += part) {
        const uintptr_t *leaf = find_leaf(overlay, offset + done, false);

        part = first_part(offset + done, size - done);
        if (!leaf || !read_page(*leaf, offset + done, data + done, part))
            complete = false;
    }
    return complete;
}
