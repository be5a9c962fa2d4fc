/* What partitions, regions, switches and snapshots may be called. */
#pragma once

#include "config/config.h"

/* Whether a name has a valid length and only allowed characters. `kind` says what it names. */
bool name_check_spelling(const char *kind, const char *name, struct config_error *error);
