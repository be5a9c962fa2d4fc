/* What a context may be created with, and what it may use. */
#include "guests/lacon/policy/context.h"

static bool is_name_character(char c)
{
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '-' ||
           c == '_' || c == '.';
}

bool context_is_name(const char *text)
{
    size_t length = 0;

    while (length < LACON_NAME_SIZE && is_name_character(text[length]))
        length++;
    return length > 0 && length < LACON_NAME_SIZE && !text[length];
}

static unsigned depth_of(const struct context *context)
{
    unsigned depth = 0;

    for (; context->parent; context = context->parent)
        depth++;
    return depth;
}

int context_check_settings(const struct context *parent, uint32_t capabilities,
                           const struct lacon_context_settings *settings)
{
    bool is_spectator = settings->flags & LACON_CONTEXT_SPECTATOR;
    uint32_t needed =
        LACON_CAP_CONTEXT | settings->ceiling | (is_spectator ? LACON_CAP_SPECTATE : 0);

    if (!context_is_name(settings->name) || settings->flags & ~LACON_CONTEXT_FLAGS ||
        settings->cpu_percent > BUCKET_WHOLE || (is_spectator && settings->ceiling))
        return LACON_E_INVALID;
    if (needed & ~capabilities || parent->settings.flags & LACON_CONTEXT_LOCKED)
        return LACON_E_DENIED;
    return depth_of(parent) < LACON_MAX_DEPTH ? 0 : LACON_E_LIMIT;
}

bool context_contains(const struct context *outer, const struct context *inner)
{
    while (inner && inner != outer)
        inner = inner->parent;
    return inner != NULL;
}

bool context_has_room(const struct context *context, enum resource resource, uint64_t amount)
{
    const struct lacon_context_settings *settings = &context->settings;
    uint64_t limit = resource == RESOURCE_PAGES ? settings->max_pages : settings->max_tasks;

    return amount <= (limit ? limit : UINT64_MAX) - context->used[resource];
}

bool context_charge(struct context *context, enum resource resource, uint64_t amount)
{
    for (const struct context *each = context; each; each = each->parent) {
        if (!context_has_room(each, resource, amount))
            return false;
    }
    for (; context; context = context->parent)
        context->used[resource] += amount;
    return true;
}

void context_refund(struct context *context, enum resource resource, uint64_t amount)
{
    for (; context; context = context->parent)
        context->used[resource] -= amount;
}

void context_bill(struct context *context, uint64_t now, uint64_t used)
{
    for (; context; context = context->parent) {
        context->cpu_time += used;
        bucket_update(&context->bucket, now, used);
    }
}

uint64_t context_empty_at(const struct context *context)
{
    uint64_t first = NEVER;

    for (; context; context = context->parent)
        first = min_u64(first, bucket_empty_at(&context->bucket));
    return first;
}

uint64_t context_ready_at(const struct context *context)
{
    uint64_t last = 0;

    for (; context; context = context->parent)
        last = max_u64(last, bucket_ready_at(&context->bucket));
    return last;
}
