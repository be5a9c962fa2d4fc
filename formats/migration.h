/*
 * What passes between the two machines of a live migration, through `ephor remote`.
 * docs/migration.md tells the whole of it.
 *
 *     source                                           target
 *     the offer, as records that end with a mark  -->  checks it, and finds memory and room
 *                                                 <--  GO_ON
 *     rounds of pages and chunks, each with a mark --> loads them
 *                                                 <--  GO_ON, for each round
 *     stops the guest; the rest, and the end      -->  loads that, and could run the guest
 *                                                 <--  LOADED
 *     gives the guest up; the hand-over           -->  runs the guest
 *
 * The source lets the guest go on after any failure before it has read LOADED, and never after. The
 * target runs it only once it has read the hand-over.
 */
#pragma once

#include "lib/base.h"

#define MIGRATION_MAX_DISKS 8

#define MIGRATION_GO_ON     0x314f474dU /* "MGO1" */
#define MIGRATION_LOADED    0x31444c4dU /* "MLD1" */
#define MIGRATION_HAND_OVER 0x314f484dU /* "MHO1" */

/* While the pool has an empty volume of a partition's name with this ending, the partition cannot
 * start.
 */
#define MIGRATION_MARKER ".moved"

/* What `send --check` prints of a partition that would be there again after a restart. */
#define MIGRATION_IS_IN_FILE "ephor.conf defines it\n"

struct migration_answer {
    uint32_t kind;
    uint32_t reserved;
    uint8_t layers[MIGRATION_MAX_DISKS]; /* how many of each persistent disk's the target lacks */
};

struct migration_hand_over {
    uint32_t kind;
    uint32_t is_paused; /* by the user, before the migration */
    uint64_t stood_ns;  /* since the source stopped the guest */
};
