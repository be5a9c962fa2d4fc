/* The passes over a snapshot in a restore. A function that returns false has set the problem. */
#pragma once

#include "sandbox/snapshot/contents.h"

/* SNAPSHOT_CHECK and SNAPSHOT_LOAD. Both put into the exchange what the loader has to load. */
bool load_check(struct snapshot_exchange *exchange, struct contents *contents,
                struct records *records);
bool load_partition(struct snapshot_exchange *exchange, struct contents *contents,
                    struct records *records);

/* SNAPSHOT_VERIFY. */
bool load_verify(const struct snapshot_exchange *exchange, struct contents *contents,
                 struct records *records);

/* The end of SNAPSHOT_LOAD, after the pages. A guest that may run twice hears that it `is_a_copy`.
 */
bool load_state(struct snapshot_exchange *exchange, struct contents *contents, bool is_a_copy);
