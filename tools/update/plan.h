/* Decides where everything goes, before anything is written. */
#pragma once

#include "tools/containers.h"
#include "tools/update/release.h"
#include "tools/update/table.h"

/*
 * The start of the ISO, which no partition may take, since a medium is known by it. It ends with
 * the primary volume descriptor and El Torito's boot record.
 */
#define PLAN_ISO_HEAD_SIZE (ISO_PRIMARY_DESCRIPTOR + 2 * ISO_BLOCK_SIZE)

/* What a partition of the new table must be given. It goes where the old table has nothing. */
struct chore {
    enum {
        CHORE_NONE,
        CHORE_BOOT_FILES,
        CHORE_DISK,
        CHORE_EMPTY_POOL,
        CHORE_MOVE,
    } kind;
    const struct part *disk; /* for CHORE_DISK */
    uint64_t from;           /* for CHORE_MOVE: where it is now */
};

struct plan {
    uint64_t device_size;
    struct table before;  /* holds while the chores are done */
    struct table after;   /* makes the new version the one that boots */
    struct chore *chores; /* for each entry of `after` */
    unsigned growing;     /* the number of the pool, if it is to be enlarged; or 0 */
};

/* Whether the table is that of an image of Ephor's, as it was made or as an update has left it. */
bool plan_knows_layout(const struct table *table);

/* Whether two labels name the same disk, though they may be of different layouts. */
bool plan_is_same_label(const char *a, const char *b);

/* The number of the disk with this label, or 0. */
unsigned plan_find_disk(const struct table *table, const char *label);

/* Exits if the medium has no room. `fat_size` is that of the new boot files' partition. */
struct plan plan_update(const struct table *table, const struct release *release,
                        uint64_t fat_size);
