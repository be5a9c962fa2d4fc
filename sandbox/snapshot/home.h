/* A partition's home in the store, between the records of a snapshot and the loader. */
#pragma once

#include "sandbox/snapshot/contents.h"

/* Call after board_to_contents(), since the fired watches go into the board's record. */
void home_to_contents(const struct snapshot_home *home, struct contents *contents);

/* For the partition `name`, which need not be the one that was saved. */
void home_from_contents(struct snapshot_home *home, const struct contents *contents,
                        const char *name);
