/* The order in which partitions start and shut down. */
#include "guest-loader/partition/order.h"

#include "config/text.h"
#include "guest-loader/partition/life.h"
#include "guest-loader/runtime/clock.h"

/* Marks those that are not marked yet, and pushes them onto `*unvisited`. */
static void mark(const struct config_reference *references, unsigned count,
                 struct partition **unvisited)
{
    for (unsigned i = 0; i < count; i++) {
        struct partition *partition = partition_named(references[i].name);

        if (!partition || partition->is_named)
            continue;
        partition->is_named = true;
        partition->life->next_unvisited = *unvisited;
        *unvisited = partition;
    }
}

static void clear_marks(void)
{
    for (struct partition *partition = partition_list; partition; partition = partition->next)
        partition->is_named = false;
}

static void mark_from(const struct config_partition *config, bool through_links)
{
    struct partition *unvisited = NULL;

    for (;;) {
        mark(config->after, config->after_count, &unvisited);
        mark(config->links, through_links ? config->link_count : 0, &unvisited);
        if (!unvisited)
            return;
        config = &unvisited->config;
        unvisited = unvisited->life->next_unvisited;
    }
}

void order_mark_named(const struct config_partition *config, bool through_links)
{
    clear_marks();
    mark_from(config, through_links);
}

static bool comes_after(const struct config_partition *config, const char *name)
{
    return config_references_have(config->after, config->after_count, name);
}

bool order_check(const struct config_partition *config, struct config_error *error)
{
    if (comes_after(config, config->name))
        return text_fail(error, "%s cannot come after itself", config->name);
    order_mark_named(config, false);
    for (struct partition *earlier = partition_list; earlier; earlier = earlier->next) {
        if (earlier->is_named && comes_after(&earlier->config, config->name))
            return text_fail(error, CONFIG_CYCLE_TEXT, earlier->config.name, config->name);
    }
    return true;
}

/* A guest's own reboots neither wait nor are waited for, so that no guest can hold another up. */
bool order_lets_start(const struct partition *partition)
{
    for (unsigned i = 0; partition->life->starts_in_order && i < partition->config.after_count;
         i++) {
        const struct config_reference *after = &partition->config.after[i];
        const struct partition *earlier = partition_named(after->name);

        if (!earlier || partition_is_at_rest(earlier))
            continue;
        if (earlier->life->starts_in_order ||
            !clock_has_passed(earlier->life->started_in_order + after->delay * clock_hz()))
            return false;
    }
    return true;
}

bool order_mark_later(void)
{
    bool any_later = false;
    bool any_now = false;

    clear_marks();
    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if (partition_is_active(partition))
            mark_from(&partition->config, false);
    }
    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        partition->stops_later = partition->is_named;
        any_later |= partition_is_active(partition) && partition->is_named;
        any_now |= partition_is_active(partition) && !partition->is_named;
    }
    /* Only a cycle from a sandbox that was taken over leaves none to go first. */
    return any_later && any_now;
}
