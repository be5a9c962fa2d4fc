/*
 * Saves and loads an unlinked partition's home, as the store requests that rebuild it. For a job.
 */
#pragma once

#include "guest-loader/partition/partition.h"
#include "guest-loader/store/store.h"
#include "sandbox/api/snapshot.h"

void store_image_save(struct partition *partition, struct snapshot_home *image);

/* Tries the requests on `scratch`, which it clears and nobody else sees. May fail the job. */
MUST_CHECK bool store_image_check(const char *name, struct snapshot_home *image,
                                  struct store_home *scratch);

/* Replays the requests into a newly opened home. Each is checked like one from the guest. */
void store_image_load(struct partition *partition, struct snapshot_home *image);
