/*
 * `ephor remote TARGET apply FILE`: chooses the steps that bring a machine's partitions to the
 * file.
 *
 * Each partition gets its whole definition in one command, which the machine checks and takes or
 * refuses. A change that wants what another partition is about to give up waits for that one.
 * Guests start last, when all memory that the changes free is free.
 */
#include <stdio.h>

#include "config/parser.h"
#include "config/reserve.h"
#include "lib/cpuset.h"
#include "tools/files.h"
#include "tools/remote/remote.h"
#include "tools/remote/steps.h"
#include "tools/report.h"

#define USAGE "usage: apply FILE [--dry-run] [--restart] [--prune] [--json]"

#define plan_for_each(item, items)                                                                 \
    for (struct plan_item **item##_at = (struct plan_item **)(items)->pdata, *item;                \
         item##_at != (struct plan_item **)(items)->pdata + (items)->len && (item = *item##_at);   \
         item##_at++)

static const char *path;
static bool is_dry_run, may_restart, may_prune, is_json;

static void read_words(char **words)
{
    for (; *words; words++) {
        if (g_str_equal(*words, "--dry-run"))
            is_dry_run = true;
        else if (g_str_equal(*words, "--restart"))
            may_restart = true;
        else if (g_str_equal(*words, "--prune"))
            may_prune = true;
        else if (g_str_equal(*words, "--json"))
            is_json = true;
        else if (path || **words == '-')
            report_fatal("unexpected argument \"%s\"; " USAGE, *words);
        else
            path = *words;
    }
    if (!path)
        report_fatal("missing argument; " USAGE);
}

static void report_mistake(G_GNUC_UNUSED void *context, unsigned line, const char *message)
{
    fprintf(stderr, "%s:%u: %s\n", path, line, message);
}

/* The images are the machine's, so they need not be here. */
static void read_file(struct config *file)
{
    struct blob text = file_read(path);

    config_parse(file, text.data, text.size, g_malloc0(config_memory_needed(text.data, text.size)),
                 report_mistake, NULL);
    if (file->mistake_count)
        exit(REMOTE_USAGE);
}

/* Ending such a guest may end this very session. */
static bool is_gateway(const struct plan_item *item)
{
    return item->actual && !item->is_at_rest &&
           (item->actual->privileges & CONFIG_PRIVILEGE_MANAGE);
}

static bool needs_restart(const struct plan_item *item)
{
    return !item->is_at_rest && item->restart_keys->len > 0;
}

static bool comes_after(const struct plan_item *item, const struct plan_item *earlier)
{
    return config_references_have(item->actual->after, item->actual->after_count, earlier->name);
}

static void prune(const GPtrArray *items, struct plan_item *item)
{
    item->is_pending = false;
    plan_for_each (later, items) {
        if (!later->wanted && later->is_pending && comes_after(later, item))
            prune(items, later);
    }
    steps_destroy(item);
}

static void settle_others(const GPtrArray *items)
{
    plan_for_each (item, items) {
        if (item->wanted)
            continue;
        if (!may_prune)
            steps_note("%s: not in the file; --prune would destroy it", item->name);
        else if (is_gateway(item))
            steps_problem("%s: not destroyed, since it manages the machine; stop it first",
                          item->name);
        else
            item->is_pending = true;
    }
    plan_for_each (item, items) {
        if (!item->wanted && item->is_pending)
            prune(items, item);
    }
}

static void choose(struct plan_item *item)
{
    bool differs = !item->actual || item->keys->len > 0;

    if (differs && item->obstacle) {
        steps_problem("%s: left out, since %s", item->name, item->obstacle);
        return;
    }
    if (needs_restart(item) && !may_restart) {
        steps_problem("%s: left as it is, since a change of %s needs a restart; add --restart",
                      item->name, steps_join(item->restart_keys));
        return;
    }
    item->is_pending = differs && !(needs_restart(item) && is_gateway(item));
    item->is_to_start = item->is_at_rest && item->wanted->autostart && !item->has_run;
    if (item->is_at_rest && item->wanted->autostart && item->has_run)
        steps_note("%s: left %s, since it has run before", item->name, item->state);
}

static void start_earlier(const struct plan_item *item);

static void start(struct plan_item *item)
{
    if (!item->is_to_start || item->is_pending)
        return;
    item->is_to_start = false;
    start_earlier(item);
    steps_start(item);
}

static void start_earlier(const struct plan_item *item)
{
    plan_for_each (earlier, item->earlier)
        start(earlier);
}

static void define(struct plan_item *item)
{
    bool was_stopped_here = item->is_to_start && item->has_run;

    item->is_pending = false;
    if (needs_restart(item))
        start_earlier(item);
    /* A guest that ran gets to run again, with whichever definition it has. */
    if (!steps_define(item, needs_restart(item)) && !was_stopped_here)
        item->is_to_start = false;
}

/* Whether `other` still has something that `item` wants, as the machine would judge it. */
static bool is_in_the_way(const struct plan_item *other, const struct plan_item *item)
{
    struct config_error error;

    if (other == item || !other->is_pending || !other->actual)
        return false;
    return other->is_at_rest ? !config_partition_check_claims(item->wanted, other->actual, &error)
                             : !config_partition_check_beside(item->wanted, other->actual, &error);
}

/* Whether `other` is about to free memory, which the restart of `item` may need. */
static bool has_memory_for(const struct plan_item *other, const struct plan_item *item)
{
    return other->is_pending && needs_restart(other) && needs_restart(item) &&
           other->wanted->memory < other->actual->memory &&
           item->wanted->memory > item->actual->memory;
}

/* Whether `other` is about to give up reserved time on a CPU on which `item` wants some. */
static bool has_time_for(const struct plan_item *other, const struct plan_item *item)
{
    if (other == item || !other->is_pending || !other->actual || !item->wanted->schedule.budget_us)
        return false;
    cpuset_for_each (cpu, &item->wanted->schedule.cpus) {
        if (reserve_share_on(&other->wanted->schedule, cpu) <
            reserve_share_on(&other->actual->schedule, cpu))
            return true;
    }
    return false;
}

/* Waiting for the earlier ones also means that no cycle of `after` arises on the way. */
static bool can_go(const GPtrArray *items, const struct plan_item *item)
{
    plan_for_each (earlier, item->earlier) {
        if (earlier->is_pending)
            return false;
    }
    plan_for_each (other, items) {
        if (is_in_the_way(other, item) || has_memory_for(other, item) || has_time_for(other, item))
            return false;
    }
    return true;
}

/* For partitions that trade something. Returns whether `other` has given it up. */
static bool make_way(struct plan_item *other, const struct plan_item *item)
{
    if (!other->is_at_rest) {
        if (!may_restart || is_gateway(other))
            return steps_problem("%s: left as it is, since %s must stop for it%s", item->name,
                                 other->name, may_restart ? "" : "; add --restart");
        if (!steps_stop(other))
            return false;
        other->is_at_rest = other->is_to_start = other->has_run = true;
    }
    if (!is_in_the_way(other, item))
        return true;
    if (!steps_release(other))
        return false;
    other->actual->net_count = other->actual->pci_count = 0;
    other->actual->ports_count = other->actual->irq_count = 0;
    return true;
}

static void break_deadlock(const GPtrArray *items, struct plan_item *item)
{
    plan_for_each (other, items) {
        if (is_in_the_way(other, item) && !make_way(other, item)) {
            item->is_pending = false;
            item->is_to_start &= item->has_run;
            return;
        }
    }
    define(item);
}

/* Returns false when nothing is pending. */
static bool define_some(const GPtrArray *items)
{
    struct plan_item *first_stuck = NULL;
    bool has_moved = false;

    plan_for_each (item, items) {
        if (item->is_pending && can_go(items, item)) {
            define(item);
            has_moved = true;
        } else if (item->is_pending && !first_stuck) {
            first_stuck = item;
        }
    }
    if (first_stuck && !has_moved)
        break_deadlock(items, first_stuck);
    return first_stuck;
}

enum remote_status apply_command(const char *target, char **words)
{
    struct remote *remote;
    struct config file;
    struct plan plan;

    read_words(words);
    read_file(&file);
    remote = remote_connect(target);
    plan = plan_make(remote, &file);
    steps_begin(remote, is_dry_run, is_json);
    for (unsigned i = 0; i < plan.fixed->len; i++)
        steps_problem("%s; only a new boot can change that", (char *)plan.fixed->pdata[i]);
    settle_others(plan.items);
    plan_for_each (item, plan.items) {
        if (item->wanted)
            choose(item);
    }
    while (define_some(plan.items))
        continue;
    plan_for_each (item, plan.items)
        start(item);
    plan_for_each (item, plan.items) {
        if (may_restart && needs_restart(item) && is_gateway(item) && !item->obstacle)
            steps_define(item, true);
    }
    return steps_end();
}
