/* The pool that a medium gets, by --pool or for a blank file. What fails exits. */
#pragma once

#include "tools/setup.h"

/*
 * The label of the GPT partition that the key `pool` means, or NULL. Exits if there is none though
 * `size`, the value of --pool, is not 0.
 */
const char *pool_head_label(const struct config *config, uint64_t size);

/* Whether a disk is a blank file for the pool, so that its partition gets an empty pool. */
bool pool_head_replaces(const struct setup_disk *disk);

/*
 * Writes the start of an empty pool of `size` bytes into the workspace, and returns its path. What
 * follows its `head_size` bytes does not matter. The pool's IDs are derived from `seed`.
 */
const char *pool_head_make(uint64_t size, const char *seed, uint64_t *head_size);
