/* The KEY=VALUE words of the shell's `create` and `set`. */
#include "sandbox/config/settings.h"

#include "config/partition.h"
#include "config/text.h"
#include "lib/string.h"

bool settings_can_change(enum config_key key)
{
    return key == CONFIG_KEY_WEIGHT || key == CONFIG_KEY_CAP || key == CONFIG_KEY_CPUS;
}

/* Takes KEY=VALUE, KEY = VALUE or KEY VALUE from the front of the words. */
static bool take_setting(struct settings *rest, enum config_key *key, char **value,
                         struct config_error *error)
{
    char *name = rest->words[0];
    char *equals = strchr(name, '=');
    unsigned used = 1;

    if (equals)
        *equals = '\0';
    if (!config_key_find(name, key, error))
        return false;
    if (!equals) {
        used = rest->count > 1 && strcmp(rest->words[1], "=") == 0 ? 3 : 2;
        if (used > rest->count)
            return text_fail(error, "%s needs a value, as in %s=VALUE", name, name);
    }
    *value = equals ? equals + 1 : rest->words[used - 1];
    rest->words += used;
    rest->count -= used;
    return true;
}

static bool apply(struct config_partition *partition, struct settings rest, bool is_new,
                  struct config_error *error)
{
    enum config_key key;
    uint64_t given = 0;
    char *value = NULL;

    while (rest.count > 0) {
        if (!take_setting(&rest, &key, &value, error))
            return false;
        if (!is_new && !settings_can_change(key))
            return text_fail(error, "%s cannot be set, only weight, cap and cpus",
                             config_key_name(key));
        if ((given & BIT(key)) && !config_key_repeats(key))
            return text_fail(error, "%s is given twice", config_key_name(key));
        given |= BIT(key);
        if (!config_partition_set(partition, key, value, error))
            return false;
    }
    return true;
}

bool settings_create(struct config_partition *partition, struct settings settings,
                     struct config_error *error)
{
    enum config_key key;

    return apply(partition, settings, true, error) &&
           config_partition_check(partition, &key, error);
}

bool settings_change(struct config_partition *partition, struct settings settings,
                     struct config_error *error)
{
    enum config_key key;

    return apply(partition, settings, false, error) &&
           partition_check_schedule(partition, &key, error);
}
