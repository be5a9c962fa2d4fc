/*
 * Has a sandbox read ephor.conf and the shell's settings (sandbox/api/config.h). What these give
 * has passed verify.h. Its texts are the sandbox's, and last until the next reading begins. Main
 * vCPU only, and nothing else runs meanwhile.
 */
#pragma once

#include "sandbox/api/config.h"

/* Leaves `partitions` NULL. reader_take_partition() gives them, up to `partition_count`. */
MUST_CHECK bool reader_parse(struct config *config, const void *file, size_t size,
                             config_report_fn *report, struct config_error *error);
MUST_CHECK bool reader_take_partition(struct config_partition *partition, unsigned index,
                                      struct config_error *error);

/*
 * Gives back the memory for the file, but keeps what the other functions need. So `set` and
 * `balloon` still work when the machine has no memory left.
 */
void reader_rest(void);

/* Applies the words of `create` to a partition that config_partition_init() has made. */
MUST_CHECK bool reader_create(struct config_partition *partition, char *const *words,
                              unsigned count, struct config_error *error);

/* Applies the words of `set`, which change only its weight, cap and CPUs. */
MUST_CHECK bool reader_set(struct config_partition *partition, char *const *words, unsigned count,
                           struct config_error *error);

/* Reads a word as the key `memory` does. */
MUST_CHECK bool reader_size(uint64_t *bytes, char *word, struct config_error *error);

/* A partition's keys, up to one without a name. If the sandbox fails, there are none. */
const struct reader_key *reader_keys(void);

/* The known word that a slip of the fingers has turned into `typed`, or NULL. */
const char *reader_guess(const char *typed, const char *const *known, unsigned count);
