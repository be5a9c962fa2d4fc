/* A sandbox's address space, which holds only what these functions map into it. */
#pragma once

#include "lib/base.h"

/* A zeroed space is empty. */
struct sandbox_space {
    uint64_t *top_table;
    struct sandbox_range *ranges;
};

enum sandbox_rights {
    SANDBOX_READ,
    SANDBOX_WRITE,
    SANDBOX_EXECUTE,
};

/* Maps the pages that `data` touches, so that it appears at `address`. */
MUST_CHECK bool sandbox_space_map(struct sandbox_space *space, uint64_t address, const void *data,
                                  size_t size, enum sandbox_rights rights);

/* Zeroed pages that last as long as the space, and are not mapped yet; or NULL. */
void *sandbox_space_allocate(struct sandbox_space *space, size_t size);

/* The loader's pointer to a range that lies within one mapping with such rights, or NULL. */
void *sandbox_space_find(const struct sandbox_space *space, uint64_t address, size_t size,
                         bool write);

void sandbox_space_clear(struct sandbox_space *space);
