/*
 * A context: a group of tasks with limits of its own. Contexts form a tree, and whatever one uses
 * also counts against all above it, so nobody gains anything by creating more of them.
 */
#pragma once

#include "guests/lacon/abi.h"
#include "guests/lacon/policy/bucket.h"
#include "lib/list.h"

enum resource {
    RESOURCE_PAGES,
    RESOURCE_TASKS,
    RESOURCE_COUNT,
};

struct context {
    uint64_t id;
    struct context *parent; /* NULL for the root */
    struct lacon_context_settings settings;
    uint64_t used[RESOURCE_COUNT];
    struct token_bucket bucket;
    uint64_t created; /* in ticks, like cpu_time */
    uint64_t cpu_time;
    struct endpoint *naming; /* or NULL */
    struct list link;
};

/* 0 if a task with these capabilities may create such a context below `parent`, or the error. */
int context_check_settings(const struct context *parent, uint32_t capabilities,
                           const struct lacon_context_settings *settings);

/* Whether the text ends within LACON_NAME_SIZE bytes, and is a name of the ABI. */
bool context_is_name(const char *text);

/* Whether `inner` is `outer` or lies below it. */
bool context_contains(const struct context *outer, const struct context *inner);

/* Whether `amount` more stays within this context's own limit. */
bool context_has_room(const struct context *context, enum resource resource, uint64_t amount);

/* Charges the context and all above it, or none of them. */
MUST_CHECK bool context_charge(struct context *context, enum resource resource, uint64_t amount);
void context_refund(struct context *context, enum resource resource, uint64_t amount);

/* The functions of bucket.h, for a context and all above it. NULL has no limit. */
void context_bill(struct context *context, uint64_t now, uint64_t used);
uint64_t context_empty_at(const struct context *context);
uint64_t context_ready_at(const struct context *context);
