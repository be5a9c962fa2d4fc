/*
 * A guest that has left must not start afresh from its old disks, even if this machine loses power
 * before those are deleted. So from before it stops, the pool has a *marker*: an empty volume,
 * whose deletion lets the partition start again. A machine without a pool has no markers.
 */
#pragma once

#include "config/config.h"

/* The name of a partition's marker, until the caller next sleeps; or NULL. See pool_is_known(). */
const char *marker_of(const struct config_partition *config);

/* For a fiber. Setting a marker that is there already succeeds. */
MUST_CHECK bool marker_set(const struct config_partition *config, struct config_error *error);
void marker_remove(const struct config_partition *config);
