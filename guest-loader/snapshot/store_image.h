/* The home of a partition without links, as the requests that make it again. For a job. */
#pragma once

#include "guest-loader/partition/partition.h"
#include "guest-loader/snapshot/contents.h"

void store_image_save(struct partition *partition, struct contents *contents);

/* Tries them out for a home of any `name`, in a zeroed one that nobody else sees. May fail the job.
 */
MUST_CHECK bool store_image_check(const char *name, const struct contents *contents,
                                  struct store_home *scratch);

/* After that check: into a home that has just been opened. */
void store_image_load(struct partition *partition, const struct contents *contents);
