/*
 * Checks that the configuration sandbox's results are within the limits of ephor.conf. Each
 * function accepts any bytes, but must be given a copy that does not overlap the texts. Conflicts
 * with other partitions or the machine are checked when a partition is defined or started.
 */
#pragma once

#include "config/config.h"

/* The memory in which all texts must lie. */
struct verify_texts {
    const char *start;
    size_t size;
    /* Bytes checked so far; kept below `size`, so a text cannot be reused without end. */
    size_t used;
};

/* Checks everything but the partitions. */
MUST_CHECK bool verify_system(const struct config *config, struct verify_texts *texts);

/* Checks only the name of a `broken` partition. Replaces a NULL `cmdline` with "". */
MUST_CHECK bool verify_partition(struct config_partition *partition, struct verify_texts *texts);

MUST_CHECK bool verify_disk(struct verify_texts *texts, const struct config_disk *disk);
MUST_CHECK bool verify_memory(uint64_t bytes);
