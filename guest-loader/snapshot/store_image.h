/* The home of a partition without links, as the requests that make it again. For a job. */
#pragma once

#include "guest-loader/partition/partition.h"
#include "guest-loader/snapshot/contents.h"

void store_image_save(struct partition *partition, struct contents *contents);

/* Into a home that has just been opened, of any name. May fail the job. */
MUST_CHECK bool store_image_load(struct partition *partition, struct contents *contents);
