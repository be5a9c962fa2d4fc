/* A queue of bytes that grows on the heap. */
#include "guest-loader/console/backlog.h"

#include "guest-loader/runtime/memory.h"
#include "lib/string.h"

/* With room for as much again, each byte is moved only a few times. */
static bool make_room(struct backlog *backlog, size_t needed)
{
    size_t capacity = max_u64(align_up(2 * needed, PAGE_SIZE), backlog->capacity);
    uint8_t *block = capacity > backlog->capacity ? memory_allocate(capacity) : backlog->block;

    if (!block)
        return false;
    if (backlog->size > 0)
        memmove(block, backlog->bytes, backlog->size);
    if (block != backlog->block)
        memory_free(backlog->block);
    *backlog = (struct backlog){block, backlog->size, block, capacity};
    return true;
}

bool backlog_add(struct backlog *backlog, const void *data, size_t size)
{
    size_t needed = backlog->size + size;

    if (size == 0)
        return true;
    if (backlog->bytes - backlog->block + needed > backlog->capacity && !make_room(backlog, needed))
        return false;
    memcpy(backlog->bytes + backlog->size, data, size);
    backlog->size = needed;
    return true;
}

void backlog_clear(struct backlog *backlog)
{
    memory_free(backlog->block);
    *backlog = (struct backlog){0};
}
