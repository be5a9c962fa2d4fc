/*
 * A device model's address space. Main vCPU only.
 *
 * All that is private to a model is one block of the loader's heap, so the loader reaches it with
 * plain pointers. The model has it in pieces, each with its own rights and an unmapped page on
 * either side. After a failure, each function does nothing, and model_space_start() gives the
 * error.
 */
#pragma once

#include "board/board.h"

struct model_space {
    uint32_t id; /* of its partition */
    int64_t error;
    void *allocation;
    uint8_t *unused;       /* the rest of that block */
    uint64_t next_address; /* the model's, for the next piece */
    struct ephor_model start;
};

struct model_piece {
    void *data; /* zeroed */
    uint64_t address;
};

/* The program that all models run. */
extern const struct board_program model_program;

/*
 * Gives a partition's model its program, variables, stack and page tables, and its board_page of
 * `page_size` bytes, which it returns; or NULL. The pieces to come take `room`, in whole pages
 * each.
 */
struct board_page *model_space_open(struct model_space *space, uint32_t id, uint64_t ram_end,
                                    size_t page_size, size_t room);

struct model_piece model_space_take(struct model_space *space, size_t size, bool writable);

/* Maps a disk's buffers in a row, and returns the model's address of the first. */
uint64_t model_space_lend(struct model_space *space, uint8_t *const buffers[DISK_TRANSFERS]);

/* Returns 0 or an ephor_error. */
MUST_CHECK int64_t model_space_start(const struct model_space *space);

/* Once the partition has been destroyed. The space may be zeroed, and then is again. */
void model_space_close(struct model_space *space);

/* The loader's copy of a string among the program's constants, or NULL if there is none there. */
const char *model_space_text(uint64_t address);
