/* Compares definitions by their printed values, so that spelling and defaults make no difference.
 */
#include "tools/remote/plan.h"

#include "config/print.h"
#include "tools/remote/definition.h"
#include "tools/remote/query.h"
#include "tools/report.h"

struct planner {
    struct plan plan;
    const struct config *file;
    JsonObject **sections; /* of the machine */
    GHashTable *by_name;   /* items, by their names in lower case */
    GHashTable *placed;
};

static JsonObject *find_keys(const struct planner *planner, const char *kind, const char *name)
{
    for (JsonObject **section = planner->sections; *section; section++) {
        if (g_str_equal(query_text(*section, "kind"), kind) &&
            config_same_word(query_text(*section, "name"), name))
            return query_object(*section, "keys");
    }
    return NULL;
}

static const char *show_values(char **values)
{
    return *values ? g_strjoinv(", ", values) : "the default";
}

static void compare_system(struct planner *planner)
{
    JsonObject *keys = find_keys(planner, "system", "");
    struct config_value value;

    for (enum config_key key = CONFIG_PARTITION_KEYS; key < CONFIG_KEYS; key++) {
        char **actual = query_texts(keys, config_key_name(key));
        GStrvBuilder *builder = g_strv_builder_new();
        char **wanted;

        for (unsigned index = 0; print_system_value(&value, planner->file, key, index); index++)
            g_strv_builder_add(builder, value.text);
        wanted = g_strv_builder_end(builder);
        if (!g_strv_equal((const char *const *)wanted, (const char *const *)actual))
            g_ptr_array_add(planner->plan.fixed,
                            g_strdup_printf("[system]: %s is %s on the machine, and %s in the file",
                                            config_key_name(key), show_values(actual),
                                            show_values(wanted)));
    }
}

/* How the machine's region of this name differs from the file's, or NULL. */
static char *compare_region(const struct planner *planner, const char *name)
{
    const struct config_region *region = config_region_find(&planner->file->regions, name);
    const char *actual = *query_texts(find_keys(planner, "region", name), "size");
    struct size_text wanted = print_size(region->size);

    if (!actual)
        return g_strdup_printf("[region %s]: the machine lacks it", name);
    if (g_str_equal(actual, wanted.text))
        return NULL;
    return g_strdup_printf("[region %s]: size is %s on the machine, and %s in the file", name,
                           actual, wanted.text);
}

static struct plan_item *item_named(struct planner *planner, const char *name)
{
    char *key = g_ascii_strdown(name, -1);
    struct plan_item *item = g_hash_table_lookup(planner->by_name, key);

    if (item)
        return item;
    item = g_new(struct plan_item, 1);
    *item = (struct plan_item){.name = name,
                               .state = "",
                               .is_at_rest = true,
                               .keys = g_ptr_array_new(),
                               .restart_keys = g_ptr_array_new(),
                               .earlier = g_ptr_array_new()};
    g_hash_table_insert(planner->by_name, key, item);
    return item;
}

static void read_state(struct plan_item *item, JsonObject *partition)
{
    static const char *const at_rest[] = {"stopped", "crashed", "failed", NULL};

    item->state = query_text(partition, "state");
    item->is_at_rest = g_strv_contains(at_rest, item->state);
    item->has_run = query_number(partition, "starts") > 0 && !g_str_equal(item->state, "failed");
}

static void compare_partition(const struct planner *planner, struct plan_item *item)
{
    for (enum config_key key = 0; item->actual && key < CONFIG_PARTITION_KEYS; key++) {
        if (print_key_is_same(item->wanted, item->actual, key))
            continue;
        g_ptr_array_add(item->keys, (char *)config_key_name(key));
        if (!config_key_is_live(key))
            g_ptr_array_add(item->restart_keys, (char *)config_key_name(key));
    }
    for (unsigned i = 0; i < item->wanted->region_count; i++) {
        const char *name = item->wanted->regions[i].name;

        if (compare_region(planner, name))
            item->obstacle = g_strdup_printf("its region %s is not as in the file", name);
    }
}

static void place(struct planner *planner, struct plan_item *item)
{
    if (!g_hash_table_add(planner->placed, item))
        return;
    for (unsigned i = 0; item->wanted && i < item->wanted->after_count; i++) {
        struct plan_item *earlier = item_named(planner, item->wanted->after[i].name);

        g_ptr_array_add(item->earlier, earlier);
        place(planner, earlier);
    }
    if (item->wanted)
        compare_partition(planner, item);
    g_ptr_array_add(planner->plan.items, item);
}

struct plan plan_make(struct remote *remote, const struct config *file)
{
    struct planner planner = {
        .plan = {g_ptr_array_new(), g_ptr_array_new()},
        .file = file,
        .sections = query_objects(query_run(remote, "config"), "sections"),
        .by_name = g_hash_table_new(g_str_hash, g_str_equal),
        .placed = g_hash_table_new(NULL, NULL),
    };
    GPtrArray *all = g_ptr_array_new();

    if (file->system_line)
        compare_system(&planner);
    for (unsigned i = 0; i < file->regions.count; i++) {
        char *difference = compare_region(&planner, file->regions.at[i].name);

        if (difference)
            g_ptr_array_add(planner.plan.fixed, difference);
    }
    for (unsigned i = 0; i < file->partition_count; i++) {
        struct plan_item *item = item_named(&planner, file->partitions[i].name);

        item->wanted = &file->partitions[i];
        g_ptr_array_add(all, item);
    }
    for (JsonObject **section = planner.sections; *section; section++) {
        struct config_partition *actual;
        struct plan_item *item;

        if (!g_str_equal(query_text(*section, "kind"), "partition"))
            continue;
        actual = definition_read(*section);
        item = item_named(&planner, actual->name);
        item->actual = actual;
        g_ptr_array_add(all, item);
    }
    for (JsonObject **each = query_objects(query_run(remote, "list"), "partitions"); *each; each++)
        read_state(item_named(&planner, query_text(*each, "name")), *each);
    for (unsigned i = 0; i < all->len; i++)
        place(&planner, all->pdata[i]);
    return planner.plan;
}
