/* The home of a partition without links, as the requests that make it again. For a job. */
#pragma once

#include "guest-loader/partition/partition.h"
#include "guest-loader/store/store.h"
#include "sandbox/api/snapshot.h"

void store_image_save(struct partition *partition, struct snapshot_home *image);

/* Tries them out for any `name`, in a zeroed home that nobody else sees. May fail the job. */
MUST_CHECK bool store_image_check(const char *name, struct snapshot_home *image,
                                  struct store_home *scratch);

/* Into a home that has just been opened. Each is checked as the guest's own would be. */
void store_image_load(struct partition *partition, struct snapshot_home *image);
