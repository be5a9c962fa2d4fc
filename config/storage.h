/* The keys that name disks: `disk`, `variables`, `snapshots`, `pool` and `spare-disc`. */
#pragma once

#include "config/keys.h"
#include "config/values.h"

/* For the table of keys. */
bool storage_add_disk(struct config_partition *partition, const struct setting *setting);
bool storage_set_variables(struct config_partition *partition, const struct setting *setting);
bool storage_set_snapshots(struct config *config, const struct setting *setting);
bool storage_set_pool(struct config *config, const struct setting *setting);
MUST_CHECK bool storage_add_disc(struct config *config, const struct setting *setting);

/* Reads the whole value as the name of a disc for a CD-ROM drive. */
MUST_CHECK bool storage_read_disc(struct config_disk *disc, const struct setting *setting);

/* Whether `ports` and `irq` leave the IDE controller its own. If not, blames one in `*key`. */
MUST_CHECK bool storage_check_ide(const struct config_partition *partition, enum config_key *key,
                                  struct config_error *error);
