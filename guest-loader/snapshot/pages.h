/* A partition's RAM in a snapshot. For a job, which these may fail. */
#pragma once

#include "guest-loader/partition/partition.h"
#include "guest-loader/snapshot/records.h"

/* Writes a record for each group of a frozen partition's pages that is not all zeros. */
MUST_CHECK bool pages_save(const struct partition *partition, struct records *records);

/* Applies one such record to a partition that has not started yet. */
MUST_CHECK bool pages_load(uint32_t id, bool has_balloon, const struct records *records);
