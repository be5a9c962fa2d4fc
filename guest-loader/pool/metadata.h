/* The loader's side of the pool sandbox (sandbox/api/pool.h). One fiber at a time. */
#pragma once

#include "config/config.h"
#include "formats/pool/pool.h"

/* Fills the empty table of volumes from the disk. `error` is set only for POOL_UNUSABLE. */
enum pool_state metadata_load(struct config_error *error);

/* Makes an empty pool, whatever the disk holds, and loads it. */
MUST_CHECK bool metadata_format(struct config_error *error);

/*
 * Writes the drafts, each with the first `keeps` bytes of its volume. `*is_in_doubt` is set if the
 * disk may have either the old or the new metadata afterwards.
 */
MUST_CHECK bool metadata_store(bool *is_in_doubt, struct config_error *error);
