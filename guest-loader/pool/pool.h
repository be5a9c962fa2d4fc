/*
 * Reads, writes and changes the storage pool, whose volumes are in disk/pool_table.h. For fibers of
 * the main vCPU: all of these may sleep, and any number of fibers may use them side by side.
 *
 * A new volume has no name, and is not in the pool's metadata. It is filled at leisure, and then
 * named in a *transaction*, so a power cut or a failure leaves nothing of it:
 *
 *     use = pool_create("upload", error);
 *     pool_write(use->volume, offset, data, size, error);       any number of times
 *     pool_begin(error);
 *     use->volume->draft.name = ...;                            and size, format, kind, ...
 *     pool_commit(error);
 *     pool_release(use);                                        after a failure too
 *
 * A transaction may change the drafts of any number of volumes, and all of that lasts or none.
 */
#pragma once

#include "guest-loader/disk/pool_table.h"

/* Is told how far a long piece of work has come, and returns whether it may go on. May sleep. */
typedef bool pool_progress_fn(uint64_t done, uint64_t total);

/* At start-up, outside a fiber. The disk's name must stay valid. */
void pool_configure(const struct config_disk *disk);

/* Makes an empty pool on a disk that has none that can be used, whatever else it holds. */
MUST_CHECK bool pool_erase(struct config_error *error);

/* Whether the pool has been looked for. If not, the main loop runs a round when it has. */
bool pool_is_known(void);

/* Waits until the pool has been looked for. False if there is none, or it cannot be read. */
MUST_CHECK bool pool_await(struct config_error *error);

/* An empty volume without a name, and a writer's use of it. NULL on failure. */
struct pool_use *pool_create(const char *owner, struct config_error *error);

/*
 * The caller has a use of the volume. Offsets and sizes may be any. Bytes that were never written
 * read as zeros, also beyond the volume's room. A write makes room as pool_grow() does, but to a
 * volume without a name, ascending writes are made without clearing their room first.
 */
MUST_CHECK bool pool_read(struct pool_volume *volume, uint64_t offset, void *to, size_t size,
                          struct config_error *error);
MUST_CHECK bool pool_write(struct pool_volume *volume, uint64_t offset, const void *from,
                           size_t size, struct config_error *error);

/* Makes all that has been written durable. A commit does so too, before its own write. */
MUST_CHECK bool pool_flush(struct config_error *error);

/*
 * Gives a volume at least so much room, in which all that is new is zeros. If the volume has a name
 * this commits, so then neither this nor a pool_write() beyond its room goes inside a transaction.
 */
MUST_CHECK bool pool_grow(struct pool_volume *volume, uint64_t room, struct config_error *error);
MUST_CHECK bool pool_grow_slowly(struct pool_volume *volume, uint64_t room,
                                 pool_progress_fn *progress, struct config_error *error);

/*
 * Waits for any other transaction, and begins one. Every draft then equals its record. Look volumes
 * up after this, and be brief, since guests' disks cannot grow meanwhile.
 */
MUST_CHECK bool pool_begin(struct config_error *error);

/* In a transaction: deletes a volume. Its users keep it, without a name, until they release it. */
static inline void pool_drop(struct pool_volume *volume)
{
    volume->draft.name[0] = '\0';
}

/*
 * In a transaction: frees a volume's extents beyond `room`. From now until the commit has returned,
 * no transfer of a disk that has the volume may be under way.
 */
static inline void pool_trim(struct pool_volume *volume, uint64_t room)
{
    if (!volume->is_growing)
        volume->keeps = min_u64(volume->keeps, align_up(max_u64(room, 1), POOL_EXTENT));
}

/*
 * Either ends the transaction. A commit fails, and changes nothing, if a name is bad or is there
 * twice, a parent is missing, or a raw volume's size is beyond its room. It ends without sleeping
 * after the records have changed.
 */
MUST_CHECK bool pool_commit(struct config_error *error);
void pool_abort(void);

/* Whether a new POOL_DISK can have this name. It is worth asking before a long piece of work. */
MUST_CHECK bool pool_check_new_name(const char *name, struct config_error *error);

/* A whole transaction, which gives a volume without a name all of `record` but the id and time. */
MUST_CHECK bool pool_name(struct pool_volume *volume, const struct pool_record *record,
                          struct config_error *error);
