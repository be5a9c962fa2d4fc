/* What a partition has of the real machine. */
#pragma once

#include "hypervisor/partition/partition.h"

/* For a new partition. Returns 0 or an ephor_error. */
int64_t assignment_fill_domain(struct partition *partition, unsigned domain);

/* Whole pages of a device's memory. The first maps as far as it can, and returns how far. */
uint64_t assignment_map(struct partition *partition, uint64_t gpa, uint64_t hpa, uint64_t size);
void assignment_unmap(struct partition *partition, uint64_t gpa, uint64_t size);

/* Takes it all back, once no vCPU runs. False while a device can still reach its RAM. */
MUST_CHECK bool assignment_end(struct partition *partition);
