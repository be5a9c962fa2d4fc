/*
 * A device model's address space. Main vCPU only. All of a model's private memory is one block of
 * the loader's heap, so the loader reaches it with plain pointers. The model sees the block in
 * pieces, each with its own rights and an unmapped page on either side. After a failure nothing
 * more is mapped, and model_space_start() returns the error.
 */
#pragma once

#include "board/board.h"

struct model_space {
    uint32_t id; /* of its partition */
    int64_t error;
    void *allocation;
    uint8_t *unused;       /* the part of `allocation` that is not yet in a piece */
    uint64_t next_address; /* where the model will see the next piece */
    struct ephor_model start;
};

struct model_piece {
    void *data; /* zeroed */
    uint64_t address;
};

/* The program that all models run. */
extern const struct board_program model_program;

/*
 * Maps the model's program, variables, stack, page tables, and a board_page of `page_size` bytes.
 * Returns that page, or NULL. `room` is the total size of the pieces that model_space_take() will
 * be asked for, each rounded up to whole pages.
 */
struct board_page *model_space_open(struct model_space *space, uint32_t id, uint64_t ram_end,
                                    size_t page_size, size_t room);

struct model_piece model_space_take(struct model_space *space, size_t size, bool writable);

/* Maps whole pages from outside the block, and returns the model's address of them. */
uint64_t model_space_map(struct model_space *space, const void *pages, size_t size, bool writable);

/* Maps a disk's buffers in a row, and returns the model's address of the first. */
uint64_t model_space_lend(struct model_space *space, uint8_t *const buffers[DISK_TRANSFERS]);

/* Returns 0 or an ephor_error. */
MUST_CHECK int64_t model_space_start(const struct model_space *space);

/* Frees and zeroes the space, once the partition has been destroyed. Accepts a zeroed space. */
void model_space_close(struct model_space *space);

/*
 * The loader's copy of the string at `address` among the program's constants, or NULL if none is.
 */
const char *model_space_text(uint64_t address);
