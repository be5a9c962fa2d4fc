/* Reads and prints definitions with the loader's own code. */
#include "tools/remote/definition.h"

#include "config/print.h"
#include "tools/remote/query.h"
#include "tools/report.h"

static bool read_keys(struct config_partition *partition, JsonObject *keys,
                      struct config_error *error)
{
    enum config_key key;

    for (GList *name = json_object_get_members(keys); name; name = name->next) {
        if (!config_key_find(name->data, &key, error))
            return false;
        for (char **value = query_texts(keys, name->data); *value; value++) {
            if (!config_partition_set(partition, key, *value, error))
                return false;
        }
    }
    return true;
}

/* A definition that this command does not understand would lose keys if it were replaced. */
struct config_partition *definition_read(JsonObject *section)
{
    struct config_partition *partition = g_new(struct config_partition, 1);
    struct config_error error;

    if (!config_partition_init(partition, query_text(section, "name"), &error) ||
        !read_keys(partition, query_object(section, "keys"), &error))
        report_fatal("cannot read the machine's definitions, so it may have a newer Ephor: %s",
                     error.text);
    return partition;
}

char *definition_print(const struct config_partition *partition)
{
    GString *text = g_string_new(NULL);
    struct config_value value;

    for (enum config_key key = 0; key < CONFIG_PARTITION_KEYS; key++) {
        for (unsigned index = 0; print_partition_value(&value, partition, key, index); index++)
            g_string_append_printf(text, "%s = %s\n", config_key_name(key), value.text);
    }
    return text->str;
}
