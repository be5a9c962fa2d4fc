/*
 * What the user does with the pool's volumes, by their names. For fibers. A failure, or a
 * `progress` that returns false, leaves the volumes as they were.
 */
#pragma once

#include "guest-loader/pool/pool.h"

MUST_CHECK bool volume_create(const char *name, uint64_t size, enum pool_format form,
                              pool_progress_fn *progress, struct config_error *error);

/* Only makes a volume larger. */
MUST_CHECK bool volume_resize(const char *name, uint64_t size, pool_progress_fn *progress,
                              struct config_error *error);

/* A raw volume is copied in full, so that it can still be a kernel. Only a job may call this. */
MUST_CHECK bool volume_copy(const char *name, const char *new_name, pool_progress_fn *progress,
                            struct config_error *error);
MUST_CHECK bool volume_delete(const char *name, struct config_error *error);
