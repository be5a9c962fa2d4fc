/* The keys by which partitions share: link, region and privileges, and a [region]'s size. */
#pragma once

#include "config/lookup.h"
#include "config/values.h"

/* For the table of keys. */
bool sharing_add_link(struct config_partition *partition, const struct setting *setting);
bool sharing_set_vsock(struct config_partition *partition, const struct setting *setting);
bool sharing_add_region(struct config_partition *partition, const struct setting *setting);
bool sharing_set_privileges(struct config_partition *partition, const struct setting *setting);

/* Adds a region without a size, or returns NULL. */
struct config_region *sharing_begin_region(struct config_regions *regions, const char *name,
                                           unsigned line, struct config_error *error);
bool sharing_set_region_key(struct config_region *region, const char *key, char *value,
                            unsigned line, struct config_error *error);

/* Sets each partition's `peer_count`, once all are read. sharing_check_links() needs the counts. */
void sharing_count_peers(struct config *config, const struct lookup *names);

/*
 * Whether the partition's links name existing partitions, and are not too many. If not, sets
 * `*line`.
 */
bool sharing_check_links(const struct lookup *names, const struct config_partition *partition,
                         unsigned *line, struct config_error *error);

/*
 * Adds a partition, whose regions exist, to each one's count of users with `pci`. Fails at a region
 * that has too many, and `*line` is then the line to blame.
 */
bool sharing_count_pci_users(const struct config_partition *partition,
                             const struct config_regions *regions,
                             unsigned counts[CONFIG_MAX_REGIONS], unsigned *line,
                             struct config_error *error);
