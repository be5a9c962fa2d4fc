/*
 * Fills the boot information from its start. The plan has made sure that the buffer is large
 * enough.
 */
#pragma once

#include "lib/base.h"
#include "lib/string.h"

#define INFO_ALIGNMENT 8

struct info {
    uint8_t *bytes;   /* zeroed */
    uint32_t address; /* of `bytes` in the partition */
    uint32_t used;
};

static inline void *info_take(struct info *info, size_t size)
{
    void *start = info->bytes + info->used;

    info->used += (uint32_t)align_up(size, INFO_ALIGNMENT);
    return start;
}

static inline uint32_t info_address_of(const struct info *info, const void *part)
{
    return info->address + (uint32_t)((const uint8_t *)part - info->bytes);
}

/* Returns the address of the copy. */
static inline uint32_t info_add_text(struct info *info, const char *text)
{
    size_t size = strlen(text) + 1;

    return info_address_of(info, memcpy(info_take(info, size), text, size));
}
