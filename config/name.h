/* What partitions, regions, switches and snapshots may be called. */
#pragma once

#include "config/config.h"

/* Whether a name has only the characters that it may. `kind` says what it names. */
bool name_check_spelling(const char *kind, const char *name, struct config_error *error);
