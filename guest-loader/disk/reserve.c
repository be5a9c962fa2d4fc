/* The memory of volatile disks: taken from the machine on demand, and passed from disk to disk. */
#include "guest-loader/disk/reserve.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/units.h"
#include "lib/atomic.h"

/* What volatile disks leave to the loader and the hypervisor. */
#define MACHINE_MARGIN (8 * MIB)

static struct disk_chunk *unused;
static uint64_t total;

static struct disk_chunk *take_chunk(void)
{
    struct disk_chunk *chunk = unused;

    if (chunk) {
        unused = chunk->next;
        return chunk;
    }
    if (hypercall_machine_status().free_memory < MACHINE_MARGIN + DISK_CHUNK_SIZE)
        return NULL;
    chunk = memory_allocate_beyond_heap(DISK_CHUNK_SIZE);
    if (chunk)
        total += DISK_CHUNK_SIZE;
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
    struct disk_chunk *chunk = allowed ? take_chunk() : NULL;

    atomic_set(&disk->refused, !chunk);
    if (chunk) {
        chunk->next = disk->chunks;
        disk->chunks = chunk;
        disk->overlay_size += DISK_CHUNK_SIZE;
    } else if (!disk->refusal_told) {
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
    if (!atomic_swap(&disk_any_hungry, false))
        return;
    for (struct disk *disk = disks; disk; disk = disk->next) {
        if (atomic_swap(&disk->hungry, false))
            disk_feed(disk, atomic_get(&disk->spare) ? NULL : grant(disks, disk));
    }
}

void reserve_reclaim(struct disk *disk)
{
    while (disk->chunks) {
        struct disk_chunk *chunk = disk->chunks;

        disk->chunks = chunk->next;
        chunk->next = unused;
        unused = chunk;
    }
}

uint64_t reserve_size(void)
{
    return total;
}
