/*
 * Thin volumes: qcow2 in the pool, perhaps on *frozen layers*, which are hidden and never change
 * what they read as. A layer stays while it has a child, or a note that *pins* it for a snapshot.
 *
 * For fibers. But for thin_create(), only the job of snapshot/job.h may call these, so that no
 * layer changes under them, or under a migration.
 */
#pragma once

#include "guest-loader/pool/pool.h"

/* The note of a layer that may hold some of its child's clusters. It pins nothing. */
#define THIN_MERGING "merging"

struct thin_name {
    char text[POOL_NAME_SIZE];
};

/* The id of a layer is random, and not 0. */
uint64_t thin_new_id(void);
struct thin_name thin_layer_name(uint64_t id);

/* As pool_create(), for an empty image. `parent` may be NULL, and need not be in the pool yet. */
struct pool_use *thin_create(uint64_t size, const struct pool_record *parent,
                             struct config_error *error);

/* Whether another layer can go on top of a volume. */
MUST_CHECK bool thin_has_room_above(const struct pool_volume *volume, struct config_error *error);

/* In a transaction: names a volume of thin_create() as a disk on the layer `parent`. */
void thin_name(struct pool_volume *volume, const char *name, const struct pool_record *parent);

/* In a transaction: makes a disk the layer of this name, and puts `top` in its place. */
void thin_freeze(struct pool_volume *disk, const char *name, struct pool_volume *top);

/*
 * The volume's parent, if the volume adds nothing to that; otherwise the volume itself. It sets
 * `error` and returns NULL if that cannot be found out. Nobody may be writing to the volume.
 */
struct pool_volume *thin_skip_empty(struct pool_volume *volume, struct config_error *error);

/* Makes `name` a disk that shares all that `from` holds, of which the caller has a use. */
MUST_CHECK bool thin_copy(struct pool_volume *from, const char *name, struct config_error *error);

/* Deletes the layers that nothing needs, and merges those that have one child with that child. */
MUST_CHECK bool thin_tidy(pool_progress_fn *progress, struct config_error *error);
