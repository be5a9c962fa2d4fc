/* The commands that add, change and remove the definition of a partition. */
#include "guest-loader/console/journal.h"
#include "guest-loader/partition/builder.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/partition/links.h"
#include "guest-loader/partition/schedule.h"
#include "guest-loader/partition/system.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/shell.h"
#include "guest-loader/shell/shutdown.h"
#include "lib/string.h"

bool command_can_set(enum config_key key)
{
    return key == CONFIG_KEY_WEIGHT || key == CONFIG_KEY_CAP || key == CONFIG_KEY_CPUS;
}

/* Takes KEY=VALUE, KEY = VALUE or KEY VALUE from the front of the words. */
static bool take_setting(struct call *rest, enum config_key *key, char **value)
{
    struct config_error error;
    char *name = rest->words[0];
    char *equals = strchr(name, '=');
    unsigned used = 1;

    if (equals)
        *equals = '\0';
    if (!config_key_find(name, key, &error))
        return command_fail("%s", error.text);
    if (!equals) {
        used = rest->word_count > 1 && strcmp(rest->words[1], "=") == 0 ? 3 : 2;
        if (used > rest->word_count)
            return command_fail("%s needs a value, as in %s=VALUE", name, name);
    }
    *value = equals ? equals + 1 : rest->words[used - 1];
    rest->words += used;
    rest->word_count -= used;
    return true;
}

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

/* `rest.partition` is the partition that `config` is a copy of, or NULL for a new one. */
static bool apply_settings(struct config_partition *config, struct call rest)
{
    struct config_error error;
    enum config_key key;
    uint64_t given = 0;
    char *value = NULL;

    while (rest.word_count > 0) {
        if (!take_setting(&rest, &key, &value))
            return false;
        if (rest.partition && !command_can_set(key))
            return command_fail("%s cannot be set, only weight, cap and cpus",
                                config_key_name(key));
        if ((given & BIT(key)) && !config_key_repeats(key))
            return command_fail("%s is given twice", config_key_name(key));
        given |= BIT(key);
        if (!config_partition_set(config, key, value, &error))
            return command_fail("%s", error.text);
    }
    if (!config_partition_check(config, &key, &error))
        return command_fail("%s", error.text);
    return fits_beside_others(config, rest.partition);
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
    struct call rest = {.words = call->words + 1, .word_count = call->word_count - 1};
    struct config_error error;

    if (!config_partition_init(config, call->words[0], &error))
        return command_fail("%s", error.text);
    if (!has_room_for(config) || !apply_settings(config, rest))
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
    tty_tell(&partition->tty, "created");
    if (config.autostart)
        lifecycle_start(partition);
    shell_wait_for(partition, NULL);
}

static void forget(struct partition *partition)
{
    journal_say("%s: destroyed", partition->config.name);
    partition_forget(partition);
}

static void destroy(struct partition *partition)
{
    if (!partition_is_at_rest(partition))
        lifecycle_stop(partition);
    shell_wait_for(partition, forget);
}

void command_destroy(const struct call *call)
{
    shutdown_ask(call->partition, call->option ? 0 : SHUTDOWN_SECONDS, destroy);
}

void command_set(const struct call *call)
{
    struct partition *partition = call->partition;
    struct config_partition config = partition->config;
    struct config_error error;

    if (!apply_settings(&config, *call))
        return;
    if (schedule_check(&config, &error) &&
        (!partition->id || schedule_apply(partition->id, &config, &error)))
        partition->config = config;
    else
        command_fail("%s", error.text);
}
