/* Keeps a bit for each chunk of a disk that is being copied. */
#include "guest-loader/disk/changes.h"

#include "guest-loader/runtime/memory.h"

static uint64_t chunks_in(uint64_t size)
{
    return align_up(size, DISK_TRANSFER_SIZE) / DISK_TRANSFER_SIZE;
}

/* The chunks that can have been written by now. */
static uint64_t chunks_of(const struct disk *disk)
{
    bool is_volume = disk->mode == CONFIG_DISK_PERSISTENT && disk->extent.use;

    return chunks_in(is_volume ? atomic_get(&disk->extent.use->volume->room) : disk->geometry.size);
}

bool changes_begin(struct disk *disk)
{
    uint64_t limit = disk->extent.use ? atomic_get(&disk->extent.use->volume->limit) : 0;
    uint64_t count = align_up(max_u64(chunks_in(limit), chunks_of(disk)), 64);
    struct disk_changes *changes = memory_allocate(sizeof(*changes) + count / 8);

    if (!changes)
        return false;
    changes->count = count;
    for (uint64_t word = 0; word * 64 < chunks_of(disk); word++)
        changes->bits[word] = UINT64_MAX;
    atomic_set(&disk->changes, changes);
    return true;
}

uint64_t changes_take(struct disk *disk, uint64_t chunk)
{
    struct disk_changes *changes = disk->changes;
    uint64_t end = chunks_of(disk);

    while (chunk < min_u64(end, changes->count)) {
        uint64_t bits = atomic_get(&changes->bits[chunk / 64]) >> chunk % 64;

        if (bits) {
            chunk += (unsigned)__builtin_ctzll(bits);
            break;
        }
        chunk = align_up(chunk + 1, 64);
    }
    if (chunk >= end)
        return NEVER;
    if (chunk < changes->count)
        atomic_clear(&changes->bits[chunk / 64], BIT(chunk % 64));
    /* A write that is still under way may land after the caller's read. */
    for (const struct disk_transfer *transfer = disk->transfers;
         transfer < disk->transfers + DISK_TRANSFERS; transfer++) {
        if (atomic_get(&transfer->request.result) == DISK_BUSY)
            changes_note(changes, transfer);
    }
    return chunk;
}
