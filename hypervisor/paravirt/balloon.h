/*
 * RAM that a running partition gives back and takes again. A page that it has released leads to
 * its scratch page, so that an access to it is harmless and needs no exit. The loader releases
 * the RAM of volatile disks in the same way, but gets no scratch page.
 */
#pragma once

#include "hypervisor/partition/partition.h"

/* As the hypercalls of these names, for a range of whole pages. Only the second takes the lock
 * itself. */
int64_t balloon_release(struct partition *partition, uint64_t gpa, uint64_t size);
int64_t balloon_settle(struct partition *partition);
int64_t balloon_restore(struct partition *partition, uint64_t gpa, uint64_t size,
                        uint64_t leave_free);
