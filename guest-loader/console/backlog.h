/* A queue of bytes that grows on the heap. Zeroed, it is empty. Main vCPU only. */
#pragma once

#include "lib/base.h"

struct backlog {
    uint8_t *bytes; /* the oldest */
    size_t size;
    uint8_t *block; /* `bytes` lies in it */
    size_t capacity;
};

/* Adds all of the bytes, or without memory none. */
MUST_CHECK bool backlog_add(struct backlog *backlog, const void *data, size_t size);

/* Removes the oldest bytes. */
static inline void backlog_drop(struct backlog *backlog, size_t size)
{
    backlog->bytes += size;
    backlog->size -= size;
}

/* Empties it, and frees its memory. */
void backlog_clear(struct backlog *backlog);
