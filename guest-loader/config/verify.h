/*
 * Whether what the configuration sandbox has made is within the limits of ephor.conf. Each takes
 * any bytes, in a copy that lies apart from the texts. What concerns other partitions or the
 * machine is checked when a partition is defined or started.
 */
#pragma once

#include "config/config.h"

/* The memory in which all texts must lie. */
struct verify_texts {
    const char *start;
    size_t size;
    size_t used; /* by the texts so far, so that none can be handed out a thousand times */
};

/* All but the partitions. */
MUST_CHECK bool verify_system(const struct config *config, struct verify_texts *texts);

/* Of one that is `broken`, only the name. A `cmdline` of NULL is made empty. */
MUST_CHECK bool verify_partition(struct config_partition *partition, struct verify_texts *texts);

MUST_CHECK bool verify_schedule(const struct ephor_schedule *schedule, unsigned vcpus);
MUST_CHECK bool verify_memory(uint64_t bytes);
