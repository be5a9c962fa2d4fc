/*
 * The checks that no disk, address, real device or CPU has two owners that cannot share it. They
 * keep partitions apart, so the loader makes them itself. config.h has those for whole partitions.
 */
#pragma once

#include "config/config.h"

/* Whether a card's MAC address is valid: unicast, and not all zeros. */
bool conflict_check_address(const struct config_net *net, struct config_error *error);

/* Each checks that a disk, card or real device does not conflict with those that `owner` has. */
/* No disk is its own backing. */
bool conflict_check_layers(const struct config_disk *disk, struct config_error *error);
bool conflict_check_disk(const struct config_disk *disk, const struct config_partition *owner,
                         struct config_error *error);
bool conflict_check_net(const struct config_net *net, const struct config_partition *owner,
                        struct config_error *error);
bool conflict_check_pci(const struct config_pci *pci, const struct config_partition *owner,
                        struct config_error *error);
bool conflict_check_ports(const struct config_ports *ports, const struct config_partition *owner,
                          struct config_error *error);
bool conflict_check_irq(const struct config_irq *irq, const struct config_partition *owner,
                        struct config_error *error);

/* The lowest CPU that is in both sets, or EPHOR_MAX_CPUS. */
unsigned conflict_common_cpu(const struct ephor_cpuset *a, const struct ephor_cpuset *b);

/* Whether two partitions' devices are free of conflicts. If not, `*line` is the line to blame. */
bool conflict_check_devices(const struct config_partition *partition,
                            const struct config_partition *other, unsigned *line,
                            struct config_error *error);

/* Whether the two have the same name. */
bool conflict_is_same_disk(const struct config_disk *a, const struct config_disk *b);
