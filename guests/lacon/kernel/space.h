/* A task's address space. Its pages and tables are paid for by the task's context. */
#pragma once

#include "lib/x86_bits.h"

struct task;

/* A bit that the CPU ignores: the page is freed with the space. */
#define SPACE_OWNED BIT(9)

#define SPACE_READ_ONLY PTE_NX
#define SPACE_WRITABLE  (PTE_NX | PTE_RW)

struct space {
    uint64_t *root;
    uint64_t *directory; /* one page directory covers all of a task's addresses */
    uint64_t pages;
};

/* Call space_destroy() even after a failure. */
MUST_CHECK bool space_create(struct task *task);
void space_destroy(struct task *task);
void space_activate(const struct space *space);

/*
 * space_map(), space_unmap() and space_add_page() trust the addresses. `flags` are PTE_RW and
 * PTE_NX.
 */
MUST_CHECK bool space_map(struct task *task, uint64_t address, void *page, uint64_t flags);
void space_unmap(struct task *task, uint64_t address, uint64_t pages);
/* Maps and returns a zeroed page, or NULL. */
void *space_add_page(struct task *task, uint64_t address, uint64_t flags);

/*
 * Copy from and to a task. They check the address, and fail where the task itself could not access
 * it.
 */
MUST_CHECK bool space_read(const struct space *space, void *to, uint64_t from, size_t size);
MUST_CHECK bool space_write(const struct space *space, uint64_t to, const void *from, size_t size);
/* Returns 0, E_FAULT, or E_INVALID if the text does not end within `size` bytes. */
int space_read_text(const struct space *space, char *to, uint64_t from, size_t size);
