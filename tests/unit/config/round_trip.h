/* Prints a configuration and parses it again, for the printer's test and the parser's fuzzer. */
#pragma once

#include "config/config.h"

/* The text of a configuration that has no mistakes. The caller frees it. */
char *round_trip_print(const struct config *config);

/* Whether two definitions are the same in every member but the numbers of their lines. */
bool round_trip_same_partition(const struct config_partition *a, const struct config_partition *b);

/* Whether the printed text has no mistakes, and gives the same configuration. */
bool round_trip_holds(const struct config *config);
