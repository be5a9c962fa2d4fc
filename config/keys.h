/* The keys of the [system] section. config.h has the same for a partition's. */
#pragma once

#include "config/config.h"

bool keys_find_system(const char *name, enum config_key *key, struct config_error *error);
bool keys_set_system(struct config *config, enum config_key key, char *value,
                     struct config_error *error);
