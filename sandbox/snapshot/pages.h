/* A partition's RAM in a snapshot. A function that returns false has set the problem. */
#pragma once

#include "board/ram.h"
#include "sandbox/snapshot/records.h"

/* Writes a record for each group of the frozen partition's pages that is not all zeros. */
MUST_CHECK bool pages_save(const struct ram *ram, uint64_t video_address, struct records *records);

/* Applies one record of pages to the partition, which has not started yet. */
MUST_CHECK bool pages_load(bool has_balloon, const struct records *records);
