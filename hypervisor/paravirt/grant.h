/* Memory that one partition lends to a peer. All of these need links_lock. */
#pragma once

#include "hypervisor/partition/partition.h"

/* These return a result or an ephor_error. */
int64_t grant_create(struct partition *partition, uint64_t link, uint64_t gpa, uint64_t pages,
                     uint64_t flags);
int64_t grant_map(struct partition *partition, uint64_t link, uint64_t number, uint64_t gpa,
                  uint64_t flags);
int64_t grant_unmap(struct partition *partition, uint64_t gpa);

/* Whether the partition lends the page at `gpa`. */
bool grant_covers(const struct partition *partition, uint64_t gpa);

/* Sees to it that it has the page that stands in for those taken from it. */
MUST_CHECK bool grant_prepare_scratch(struct partition *partition);

/* EPHOR_E_AGAIN while a CPU may still have the pages in its TLB. */
int64_t grant_revoke(struct partition *partition, uint64_t number);

/* For a partition whose vCPUs have gone: ends what it lends and borrows. False: call again. */
MUST_CHECK bool grant_end_all(struct partition *partition);

/* The peer on a link has gone. Grants to it stay, for its successor. */
void grant_forget_peer(struct partition *partition, unsigned link);
