/* The key `net`, which gives a partition a network card on a switch. */
#pragma once

#include "config/values.h"

/* For the table of keys. */
bool network_add_card(struct config_partition *partition, const struct setting *setting);

/* Whether its addresses differ from those of `other` on the same switch. If not, sets `*line`. */
bool network_check_beside(const struct config_partition *partition,
                          const struct config_partition *other, unsigned *line,
                          struct config_error *error);
