/* How a machine differs from a configuration, for `apply`. Making a plan changes nothing. */
#pragma once

#include "config/config.h"
#include "tools/remote/client.h"

/* A partition that the file has, or the machine, or both. */
struct plan_item {
    const char *name;
    const struct config_partition *wanted; /* NULL if the file lacks it */
    struct config_partition *actual;       /* NULL if the machine lacks it */
    const char *state;                     /* as `list` has it, or "" */
    bool is_at_rest;                       /* it is stopped, crashed or failed, or not there yet */
    bool has_run;                          /* it has started, and its last start has not failed */
    GPtrArray *keys;                       /* the names of those that differ */
    GPtrArray *restart_keys;               /* those of them that cannot change while it runs */
    const char *obstacle;                  /* why it cannot get its definition, or NULL */
    GPtrArray *earlier;                    /* the items that it is to come after */

    /* For whoever carries the plan out. */
    bool is_pending;
    bool is_to_start;
};

struct plan {
    GPtrArray *items; /* the file's, each behind those that it comes after; then the others */
    GPtrArray *fixed; /* a message for each difference that only a new boot can mend */
};

/* `file` has no mistakes. */
struct plan plan_make(struct remote *remote, const struct config *file);
