/* The commands that add, change and remove the definition of a partition. */
#include "config/text.h"
#include "guest-loader/config/reader.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/tty.h"
#include "guest-loader/disk/disks.h"
#include "guest-loader/partition/builder.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/partition/links.h"
#include "guest-loader/partition/order.h"
#include "guest-loader/partition/ram.h"
#include "guest-loader/partition/schedule.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/input.h"
#include "guest-loader/shell/shell.h"
#include "guest-loader/shell/shutdown.h"
#include "guest-loader/system/system.h"
#include "lib/string.h"
#include "lib/units.h"

/* `itself` is the partition that `config` is a copy of, or NULL. */
static bool check_beside_others(const struct config_partition *config,
                                const struct partition *itself, struct config_error *error)
{
    for (struct partition *other = partition_list; other; other = other->next) {
        if (other == itself)
            continue;
        /* CPUs and disks are checked again at each start, so a stopped partition holds none. */
        if (partition_is_at_rest(other)
                ? !config_partition_check_claims(config, &other->config, error)
                : !config_partition_check_beside(config, &other->config, error))
            return false;
    }
    return order_check(config, error);
}

static bool fits_beside_others(const struct config_partition *config,
                               const struct partition *itself)
{
    struct config_error error;

    return check_beside_others(config, itself, &error) || command_fail("%s", error.text);
}

/* A definition may go on naming a partition that has been destroyed. `old` is NULL for a new one.
 */
static bool names_exist(const struct config_partition *config, const struct config_partition *old)
{
    for (unsigned i = 0; i < config->link_count; i++) {
        const char *name = config->links[i].name;

        if (!partition_named(name) &&
            !(old && config_references_have(old->links, old->link_count, name)))
            return command_fail("there is no partition %s to link to", name);
    }
    for (unsigned i = 0; i < config->after_count; i++) {
        const char *name = config->after[i].name;

        if (!partition_named(name) &&
            !(old && config_references_have(old->after, old->after_count, name)))
            return command_fail("there is no partition %s to come after", name);
    }
    return true;
}

static bool check_machine(const struct config_partition *config, struct config_error *error)
{
    return system_admits(config, error) && links_check(config, error) &&
           builder_check(config, error);
}

static bool suits_machine(const struct config_partition *config)
{
    struct config_error error;

    return check_machine(config, &error) || command_fail("%s", error.text);
}

static bool check_room(const struct config_partition *config, struct config_error *error)
{
    if (partition_named(config->name))
        return text_fail(error, "a partition named \"%s\" already exists", config->name);
    return partition_count() < CONFIG_MAX_PARTITIONS ||
           text_fail(error, "there can be at most %u partitions", CONFIG_MAX_PARTITIONS);
}

static bool has_room_for(const struct config_partition *config)
{
    struct config_error error;

    return check_room(config, &error) || command_fail("%s", error.text);
}

static bool read_definition(struct config_partition *config, const struct call *call)
{
    struct config_error error;

    if (!config_partition_init(config, call->words[0], &error))
        return command_fail("%s", error.text);
    if (!has_room_for(config))
        return false;
    if (!reader_create(config, call->words + 1, call->word_count - 1, &error))
        return command_fail("%s", error.text);
    if (!fits_beside_others(config, NULL) || !names_exist(config, NULL) || !suits_machine(config))
        return false;
    return !config->autostart || builder_check_memory(config, &error) ||
           command_fail("%s", error.text);
}

struct partition *command_define(const struct config_partition *config)
{
    struct partition *partition;

    if (!has_room_for(config) || !fits_beside_others(config, NULL))
        return NULL;
    partition = partition_define(config);
    if (!partition)
        command_fail("not enough memory on this machine");
    caller_current->turn.made = partition;
    return partition;
}

void command_create(const struct call *call)
{
    struct config_partition config;
    struct partition *partition;

    if (!read_definition(&config, call))
        return;
    partition = command_define(&config);
    if (!partition)
        return;
    tty_tell(partition->tty, "created");
    if (config.autostart) {
        lifecycle_start(partition);
        shell_await_started(partition);
    } else {
        shell_await_settled(partition, true);
    }
}

/* False if the user has cancelled. */
static bool shut_down(struct partition *partition, bool force)
{
    if (!shutdown_ask(partition, force ? 0 : SHUTDOWN_SECONDS))
        return false;
    if (!partition_is_at_rest(partition))
        lifecycle_stop(partition);
    shell_await_settled(partition, false);
    return true;
}

void command_shutdown(const struct call *call)
{
    shut_down(call->partition, call->option);
}

void command_destroy(const struct call *call)
{
    struct partition *partition = call->partition;

    if (!shut_down(partition, call->option))
        return;
    caller_evict(partition);
    journal_say("%s: destroyed", partition->config.name);
    partition_forget(partition);
}

/* What `set` or `define` is about to do. The strings of `config` last only until the command next
 * waits. */
struct change {
    struct partition *partition;
    char *lines; /* those of `define`, or NULL */
    struct config_partition config;
    bool needs_restart;
    struct config_error keys; /* those that need it */
};

static bool read_change(struct change *change, const struct call *call)
{
    struct config_partition *config = &change->config;
    enum reader_reply reply;

    *config = change->partition->config;
    reply = change->lines ? reader_define(config, change->lines, &change->keys)
                          : reader_set(config, call->words, call->word_count, &change->keys);
    change->needs_restart = reply == READER_NEEDS_RESTART;
    if (!reply)
        return command_fail("%s", change->keys.text);
    return fits_beside_others(config, change->partition) &&
           (change->lines || names_exist(config, &change->partition->config)) &&
           (!change->needs_restart || suits_machine(config));
}

static bool make_change(const struct change *change)
{
    struct partition *partition = change->partition;
    struct config_error error;

    if (change->needs_restart)
        return partition_redefine(partition, &change->config) ||
               command_fail("not enough memory on this machine");
    if (!schedule_check(&change->config, &error) ||
        (partition->id && !schedule_apply(partition->id, &change->config, &error)))
        return command_fail("%s", error.text);
    partition->config = change->config;
    return true;
}

static bool has_disk(const struct config_partition *config, const struct config_disk *disk)
{
    for (unsigned i = 0; i < config->disk_count; i++) {
        if (config->disks[i].kind == disk->kind && strcmp(config->disks[i].name, disk->name) == 0)
            return true;
    }
    return false;
}

/* Makes the checks that are otherwise left to the start, before a guest is ended for nothing. */
static bool could_start_again(const struct change *change)
{
    const struct config_partition *old = &change->partition->config;
    const struct config_partition *config = &change->config;
    uint64_t available = hypercall_free_memory() + (change->partition->id ? ram_needed(old) : 0);
    struct config_error error;

    if (ram_needed(config) > available)
        return command_fail("not enough memory on this machine: it needs %s, and %s would be free",
                            units_size(ram_needed(config)).text, units_size(available).text);
    for (unsigned i = 0; i < config->disk_count; i++) {
        if (!has_disk(old, &config->disks[i]) && !disk_exists(&config->disks[i], &error))
            return command_fail("%s", error.text);
    }
    return true;
}

static void change_with_restart(struct change *change, const struct call *call)
{
    struct partition *partition = change->partition;

    while (!disks_can_open(&change->config)) {
        if (!shell_keep_waiting() || !read_change(change, call))
            return;
    }
    if (!could_start_again(change))
        return;
    if (partition == partition_named(caller_current->gateway))
        shell_answer_early();
    if (!shut_down(partition, false))
        return;
    /* If the change fails by now, the guest gets its old definition back. */
    if (read_change(change, call))
        make_change(change);
    lifecycle_start(partition);
    shell_await_started(partition);
}

static void change_partition(const struct call *call, char *lines)
{
    struct change change = {.partition = call->partition, .lines = lines};

    if (!read_change(&change, call))
        return;
    if (!change.needs_restart || partition_is_at_rest(change.partition))
        make_change(&change);
    else if (call->option)
        change_with_restart(&change, call);
    else
        command_fail(
            "%s is %s, and a change of %s needs a restart: stop it first, or add --restart",
            change.config.name, partition_state_name(change.partition), change.keys.text);
}

void command_set(const struct call *call)
{
    change_partition(call, NULL);
}

/* A definition with a program differs from a blank one in more than the live keys. */
bool command_read_lines(struct config_partition *config, const char *name, char *lines,
                        struct config_error *error)
{
    return config_partition_init(config, name, error) &&
           reader_define(config, lines, error) == READER_NEEDS_RESTART &&
           check_machine(config, error) && check_room(config, error) &&
           check_beside_others(config, NULL, error);
}

static void define_new(const char *name, char *lines)
{
    struct config_partition config;
    struct partition *partition;
    struct config_error error;

    if (!command_read_lines(&config, name, lines, &error)) {
        command_fail("%s", error.text);
        return;
    }
    partition = command_define(&config);
    if (!partition)
        return;
    tty_tell(partition->tty, "created");
    shell_await_settled(partition, true);
}

/* It may name partitions that do not exist yet, so that any of a file's can be defined first. */
void command_define_from_input(const struct call *call)
{
    char *lines = input_read_all(READER_MAX_LINES_SIZE);

    if (lines && call->partition)
        change_partition(call, lines);
    else if (lines)
        define_new(call->words[0], lines);
    memory_free(lines);
}
