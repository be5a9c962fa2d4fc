/* The memory of volatile disks: taken from the machine on demand, and given back at the end. */
#include "guest-loader/disk/reserve.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/runtime/claim.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/slab.h"
#include "lib/atomic.h"
#include "lib/units.h"

/* How long to give memory back before the main loop gets its turn. */
#define SLICE_MS 5

// NOLINTNEXTLINE(misc-redundant-expression)
_Static_assert(DISK_CHUNK_SIZE == SLAB_SIZE, "a chunk is a slab");

static bool is_deferred;

static struct disk_chunk *add_chunk(struct disk *disk)
{
    struct disk_chunk *chunk = slab_allocate();

    if (chunk) {
        chunk->next = disk->chunks;
        disk->chunks = chunk;
        disk->overlay_size += DISK_CHUNK_SIZE;
    }
    return chunk;
}

static uint64_t used_by(const struct disk *disks, uint32_t id)
{
    uint64_t used = 0;

    for (const struct disk *disk = disks; disk; disk = disk->next)
        used += disk->id == id ? disk->overlay_size : 0;
    return used;
}

static struct disk_chunk *grant(const struct disk *disks, struct disk *disk)
{
    bool allowed = used_by(disks, disk->id) + DISK_CHUNK_SIZE <= disk->overlay_limit;
    bool available = hypercall_free_memory() >= CLAIM_MARGIN + DISK_CHUNK_SIZE;
    struct disk_chunk *chunk = allowed && available ? add_chunk(disk) : NULL;

    atomic_set(&disk->refused, !chunk);
    if (!chunk && !disk->refusal_told) {
        disk->refusal_told = true;
        journal_say("%s: the volatile disk %s%s cannot grow beyond %s: %s", disk->owner,
                    config_disk_prefix(disk->config->kind), disk->config->name,
                    units_size(disk->overlay_size).text,
                    allowed ? "the machine has no more memory for it"
                            : "such disks may take only as much as the partition's memory");
    }
    return chunk;
}

void reserve_feed(struct disk *disks)
{
    if (is_deferred || !atomic_swap(&disk_any_hungry, false))
        return;
    for (struct disk *disk = disks; disk; disk = disk->next) {
        if (atomic_swap(&disk->hungry, false))
            disk_feed(disk, atomic_get(&disk->spare) ? NULL : grant(disks, disk));
    }
}

void reserve_defer(bool defer)
{
    is_deferred = defer;
    clock_wake_now();
}

bool reserve_grow(struct disk *disk)
{
    struct disk_chunk *chunk = add_chunk(disk);

    if (chunk)
        disk_use_chunk(disk, chunk);
    return chunk;
}

void reserve_move(struct disk *to, struct disk *from)
{
    to->overlay = from->overlay;
    to->chunks = from->chunks;
    to->overlay_size = from->overlay_size;
    overlay_init(&from->overlay, from->geometry.size);
    from->chunks = NULL;
    from->overlay_size = 0;
}

bool reserve_reclaim(struct disk *disk)
{
    uint64_t slice_end = clock_after_ms(SLICE_MS);

    atomic_set(&disk->hungry, false);
    while (disk->chunks) {
        struct disk_chunk *chunk = disk->chunks;

        if (clock_now() >= slice_end) {
            clock_wake_now();
            return false;
        }
        disk->chunks = chunk->next;
        disk->overlay_size -= DISK_CHUNK_SIZE;
        slab_free(chunk);
    }
    return true;
}

uint64_t reserve_size(void)
{
    return slab_total();
}

uint64_t reserve_room(void)
{
    return SLAB_LIMIT - slab_total();
}
