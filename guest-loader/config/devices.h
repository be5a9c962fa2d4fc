/* The keys that give a partition virtual devices: disk, net, entropy and balloon. */
#pragma once

#include "guest-loader/config/values.h"

/* For the table of keys. */
bool devices_add_disk(struct config_partition *partition, const struct setting *setting);
bool devices_add_net(struct config_partition *partition, const struct setting *setting);
bool devices_set_entropy(struct config_partition *partition, const struct setting *setting);
bool devices_set_balloon(struct config_partition *partition, const struct setting *setting);
bool devices_set_snapshots(struct config *config, const struct setting *setting);

/* Whether its disks and addresses can be had beside those of `other`. If not, sets `*line`. */
bool devices_check_beside(const struct config_partition *partition,
                          const struct config_partition *other, unsigned *line,
                          struct config_error *error);

/* Whether it leaves the disk for snapshots alone. If not, sets `*line`. */
bool devices_check_system(const struct config_partition *partition, const struct config *config,
                          unsigned *line, struct config_error *error);
