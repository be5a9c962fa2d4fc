/* The commands that add, change and remove the definition of a partition. */
#include "guest-loader/config/reader.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/tty.h"
#include "guest-loader/partition/builder.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/partition/links.h"
#include "guest-loader/partition/schedule.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/shell.h"
#include "guest-loader/shell/shutdown.h"
#include "guest-loader/system/system.h"

/* `itself` is the partition that `config` is a copy of, or NULL. */
static bool fits_beside_others(const struct config_partition *config,
                               const struct partition *itself)
{
    struct config_error error;

    for (struct partition *other = partition_list; other; other = other->next) {
        if (other == itself)
            continue;
        /* CPUs and disks are checked again at each start, so a stopped partition holds none. */
        if (partition_is_at_rest(other)
                ? !config_partition_check_claims(config, &other->config, &error)
                : !config_partition_check_beside(config, &other->config, &error))
            return command_fail("%s", error.text);
    }
    return true;
}

static bool has_room_for(const struct config_partition *config)
{
    if (partition_named(config->name))
        return command_fail("a partition named \"%s\" already exists", config->name);
    if (partition_count() >= CONFIG_MAX_PARTITIONS)
        return command_fail("there can be at most %u partitions", CONFIG_MAX_PARTITIONS);
    return true;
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
    if (!fits_beside_others(config, NULL))
        return false;
    if (!system_admits(config, &error) || !links_check(config, &error) ||
        !builder_check(config, &error) ||
        (config->autostart && !builder_check_memory(config, &error)))
        return command_fail("%s", error.text);
    return true;
}

struct partition *command_define(const struct config_partition *config)
{
    struct partition *partition;

    if (!has_room_for(config) || !fits_beside_others(config, NULL))
        return NULL;
    partition = partition_define(config);
    if (!partition)
        command_fail("not enough memory on this machine");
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
    if (config.autostart)
        lifecycle_start(partition);
    shell_await_settled(partition, true);
}

void command_destroy(const struct call *call)
{
    struct partition *partition = call->partition;

    if (!shutdown_ask(partition, call->option ? 0 : SHUTDOWN_SECONDS))
        return;
    if (!partition_is_at_rest(partition))
        lifecycle_stop(partition);
    shell_await_settled(partition, false);
    journal_say("%s: destroyed", partition->config.name);
    partition_forget(partition);
}

void command_set(const struct call *call)
{
    struct partition *partition = call->partition;
    struct config_partition config = partition->config;
    struct config_error error;

    if (!reader_set(&config, call->words, call->word_count, &error)) {
        command_fail("%s", error.text);
        return;
    }
    if (!fits_beside_others(&config, partition))
        return;
    if (schedule_check(&config, &error) &&
        (!partition->id || schedule_apply(partition->id, &config, &error)))
        partition->config = config;
    else
        command_fail("%s", error.text);
}
