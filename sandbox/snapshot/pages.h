/* A partition's RAM in a snapshot. A function that returns false has set the problem. */
#pragma once

#include "board/ram.h"
#include "sandbox/snapshot/records.h"

/* Writes a record for each group of the frozen partition's pages that is not all zeros. */
MUST_CHECK bool pages_save(const struct ram *ram, uint64_t video_address, struct records *records);

/*
 * The same for some `pages` of one group, which lies at `now`. If the record `replaces` an earlier
 * one, it names those that are zeros too.
 */
MUST_CHECK bool pages_save_group(struct records *records, uint64_t group, uint64_t now,
                                 uint16_t pages, bool replaces);

/* Applies one record of pages to the partition, which has not started yet. */
MUST_CHECK bool pages_load(bool has_balloon, const struct records *records);
