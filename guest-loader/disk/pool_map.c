/* What a transfer needs to know of a volume of the pool. For any vCPU. */
#include "guest-loader/disk/pool_space.h"
#include "lib/atomic.h"

/* An image grows at its end. A hostile model must not make the loader clear a disk in one go. */
#define LONGEST_LEAP (64 * MIB)

bool pool_wants_growth;

uint64_t pool_locate(const struct pool_volume *volume, uint64_t offset, uint32_t *size)
{
    const struct pool_piece *piece = volume->pieces;
    uint64_t length;

    while (offset >= (length = atomic_get(&piece->size))) {
        offset -= length;
        piece = piece->next;
    }
    *size = (uint32_t)min_u64(*size, length - offset);
    return piece->offset + offset;
}

enum disk_result pool_admit_write(struct pool_volume *volume, uint64_t end, bool *wakes)
{
    uint64_t room = atomic_get(&volume->room);

    if (end > room && (end > atomic_get(&volume->limit) || end - room > LONGEST_LEAP))
        return DISK_FAILED;
    if (end > atomic_get(&volume->alarm) && end > atomic_get(&volume->reach)) {
        *wakes = atomic_swap(&volume->reach, end) <= room;
        atomic_set(&pool_wants_growth, true);
    }
    return end > room ? DISK_BUSY : DISK_DONE;
}
