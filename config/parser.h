/*
 * The parser of ephor.conf, for the loader's configuration sandbox, ephor.efi and the `ephor`
 * command. It needs no C library and allocates nothing. docs/configuration.md describes the file.
 */
#pragma once

#include "config/config.h"

/* How many bytes config_parse() needs for this file. */
size_t config_memory_needed(const void *file, size_t size);

/*
 * Reads a file, reports every mistake, and keeps whatever is sound. The result points into
 * `memory`, which has config_memory_needed() bytes and is aligned to 8, and not into `file`.
 * `report` may be NULL.
 */
void config_parse(struct config *config, const void *file, size_t size, void *memory,
                  config_report_fn *report, void *context);
