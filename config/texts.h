/* Copies the strings that a definition borrows, so that it can outlast their owner. */
#pragma once

#include "config/config.h"

/*
 * Each copies the strings into `space`, points the definition at the copies, and returns how many
 * bytes they take. If `space` is NULL, it only counts. The system's partitions are left alone.
 */
size_t texts_move_partition(struct config_partition *partition, char *space);
size_t texts_move_system(struct config *config, char *space);
