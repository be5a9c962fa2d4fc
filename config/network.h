/* The key `net`, which gives a partition a network card on a switch. */
#pragma once

#include "config/values.h"

/* For the table of keys. */
bool network_add_card(struct config_partition *partition, const struct setting *setting);
