/* A partition's definition, on its way from and to a machine. */
#pragma once

#include <json-glib/json-glib.h>

#include "config/config.h"

/* From a section of the answer to `config --json`. Exits if it has a key that is unknown here. */
struct config_partition *definition_read(JsonObject *section);

/* As the input of `define`. */
char *definition_print(const struct config_partition *partition);
