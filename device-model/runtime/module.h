/*
 * A disk in memory, whose boot module the model can read by itself: with one copy, and no call to
 * the loader. What is written to such a disk is only in the loader's overlay, so the module is cut
 * into stripes, and one that may have been written is read through the loader from then on.
 */
#pragma once

#include "board/board.h"

#define MODULE_STRIPES 8192

struct module {
    const uint8_t *data;
    uint64_t size; /* of the part of the disk that is at `data`; 0 if none is */
    unsigned stripe_bits;
    uint8_t written[MODULE_STRIPES / 8]; /* a bit for each stripe */
};

/* For a zeroed `module`. */
static inline void module_init(struct module *module, const struct board_device *description)
{
    module->data = (const uint8_t *)description->disk.module;
    module->size = description->disk.module_size;
    module->stripe_bits = __builtin_ctzll(DISK_TRANSFER_SIZE);
    while (module->size >> module->stripe_bits >= MODULE_STRIPES)
        module->stripe_bits++;
}

/* Before a write to the disk. The range is not empty. */
static inline void module_note_write(struct module *module, uint64_t offset, uint64_t size)
{
    uint64_t end = min_u64(offset + size, module->size);

    for (uint64_t stripe = offset >> module->stripe_bits; stripe << module->stripe_bits < end;
         stripe++)
        module->written[stripe / 8] |= (uint8_t)BIT(stripe % 8);
}

/* Where the disk's bytes of that range are, or NULL if only the loader knows. */
static inline const uint8_t *module_find(const struct module *module, uint64_t offset,
                                         uint64_t size)
{
    if (offset + size > module->size)
        return NULL;
    for (uint64_t stripe = offset >> module->stripe_bits;
         stripe << module->stripe_bits < offset + size; stripe++) {
        if (module->written[stripe / 8] & BIT(stripe % 8))
            return NULL;
    }
    return module->data + offset;
}
