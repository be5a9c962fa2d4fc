/* The key `after`, which orders the starts and shutdowns of partitions. */
#pragma once

#include "config/lookup.h"
#include "config/values.h"

/* For the table of keys. */
bool order_add_after(struct config_partition *partition, const struct setting *setting);

/* Is told of a partition whose `after` on `line` is wrong. */
typedef void order_reject_fn(void *context, struct config_partition *partition, unsigned line);

/*
 * Rejects each partition that comes after one which the file lacks, and one partition of each
 * cycle. `error` says why during each call.
 */
void order_check_file(struct config *config, const struct lookup *names, struct config_error *error,
                      order_reject_fn *reject, void *context);
