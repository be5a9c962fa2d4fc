/*
 * The pool's volumes as the loader knows them: their records, their extents and their users.
 * pool/pool.h fills and changes this table. It is complete once catalog_is_complete(). None of
 * these functions waits. Main vCPU only, unless noted.
 */
#pragma once

#include "formats/pool/record.h"
#include "guest-loader/disk/extent.h"

struct pool_use {
    struct pool_use *next;
    struct pool_volume *volume;
    const char *owner;
    bool writes;
};

/* A pointer to a volume is valid until the caller next sleeps, or for as long as it has a use. */
struct pool_volume {
    struct pool_volume *next;
    struct pool_record record; /* as it is on the disk; the name is "" until the first commit */
    struct pool_record draft;  /* what the next commit makes of it; without a name, nothing */
    struct pool_use *uses;

    /* Atomic. How many bytes may be read and written. They hold nothing of an earlier volume's. */
    uint64_t room;

    /* Atomic. A disk's write that ends beyond `alarm` asks for growth, up to `limit`. */
    uint64_t alarm;
    uint64_t limit;
    uint64_t reach; /* the end of the furthest such write that has not been seen to, or 0 */

    /* The rest is the pool's own. */
    struct pool_piece *pieces;
    uint64_t taken; /* the bytes of all its pieces */
    uint64_t keeps; /* how many of them it has after the next commit */
    unsigned pins;  /* how many fibers grow it, or wait to */
    bool is_growing;
    bool is_starved; /* a write waits for room that the pool does not have */
};

/* The first volume; each has a `next`. Skip those whose record has no name. */
struct pool_volume *pool_volumes(void);

/* The volume whose record has this name, or NULL. */
struct pool_volume *pool_find(const char *name);

/* The POOL_DISK that a user has named. If there is none, or no pool, `error` says so. */
struct pool_volume *pool_find_disk(const char *name, struct config_error *error);

/*
 * Keeps a volume from being deleted until pool_release(). A writer must be alone. NULL on failure.
 * `owner` names the user in messages, and must stay valid. The use's `writes` may be cleared.
 */
struct pool_use *pool_use(struct pool_volume *volume, const char *owner, bool writes,
                          struct config_error *error);

/* Takes NULL too. The last use of a volume without a name frees it. */
void pool_release(struct pool_use *use);

/*
 * Where on the pool's drive a volume has the byte at `offset`, which is below its `room`.
 * `*size` becomes the number of bytes that follow there, if that is less. For any vCPU.
 */
uint64_t pool_locate(const struct pool_volume *volume, uint64_t offset, uint32_t *size);

/*
 * For the disk that writes to a volume, on any vCPU: whether a write that ends at `end` can be made
 * now (DISK_DONE), once the volume has grown (DISK_BUSY), or never. If this sets `*wakes`, the
 * caller must wake the main vCPU.
 */
enum disk_result pool_admit_write(struct pool_volume *volume, uint64_t end, bool *wakes);

/* The part of a drive that is the pool. Its `drive` is NULL if no pool is open. */
const struct extent *pool_extent(void);

/* The bytes that no volume has. */
uint64_t pool_free_bytes(void);
