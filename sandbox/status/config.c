/* `config`: the definitions as an ephor.conf. What a file could not hold becomes a comment. */
#include "config/print.h"
#include "sandbox/status/view.h"

static struct config_value value;
static uint64_t regions_used; /* a bit for each of the system's */
static bool has_section;

_Static_assert(CONFIG_MAX_REGIONS <= 64, "each has a bit");

/* `name` is NULL for [system]. */
static void begin_section(struct json *json, const char *kind, const char *name, bool is_comment)
{
    if (json) {
        json_close_to(json, 2);
        json_open(json, NULL, '{');
        json_string(json, "kind", kind);
        json_string(json, "name", name);
        json_open(json, "keys", '{');
    } else {
        view_print("%s%s[%s%s%s]\n", has_section ? "\n" : "", is_comment ? "# " : "", kind,
                   name ? " " : "", name ? name : "");
    }
    has_section = true;
}

static void show_value(struct json *json, const char *key, unsigned index, const char *text,
                       bool is_comment)
{
    if (!json) {
        view_print("%s%s = %s\n", is_comment ? "# " : "", key, text);
        return;
    }
    if (index == 0) {
        json_close_to(json, 4);
        json_open(json, key, '[');
    }
    json_string(json, NULL, text);
}

static void show_system(struct json *json, const struct status_exchange *facts)
{
    begin_section(json, "system", NULL, false);
    for (enum config_key key = CONFIG_PARTITION_KEYS; key < CONFIG_KEYS; key++) {
        for (unsigned index = 0; print_system_value(&value, &facts->system, key, index); index++)
            show_value(json, config_key_name(key), index, value.text,
                       key == CONFIG_KEY_CONSOLE && facts->section.console_is_absent);
    }
}

static bool is_absent(const struct status_section *section, enum config_key key, unsigned index)
{
    return (key == CONFIG_KEY_LINK && section->absent_links & BIT(index)) ||
           (key == CONFIG_KEY_AFTER && section->absent_after & BIT(index));
}

static void show_partition(struct json *json, const struct status_exchange *facts)
{
    const struct config_partition *config = &facts->partition.config;
    const struct config_regions *regions = &facts->system.regions;
    const char *problem = facts->section.problem;

    begin_section(json, "partition", config->name, problem);
    if (problem && !json)
        view_print("# It is left out, since %s.\n", problem);
    for (enum config_key key = 0; key < CONFIG_PARTITION_KEYS; key++) {
        for (unsigned index = 0; print_partition_value(&value, config, key, index); index++)
            show_value(json, config_key_name(key), index, value.text,
                       problem || is_absent(&facts->section, key, index));
    }
    for (unsigned i = 0; i < regions->count; i++) {
        if (config_references_have(config->regions, config->region_count, regions->at[i].name))
            regions_used |= BIT(i);
    }
}

static void show_regions(struct json *json, const struct status_exchange *facts)
{
    for (unsigned i = 0; i < facts->system.regions.count; i++) {
        const struct config_region *region = &facts->system.regions.at[i];

        if (region->broken || !(facts->section.is_whole || regions_used & BIT(i)))
            continue;
        begin_section(json, "region", region->name, false);
        show_value(json, "size", 0, print_size(region->size).text, false);
    }
}

void view_config(struct json *json, const struct status_exchange *facts,
                 enum status_request request)
{
    if (request == STATUS_BEGIN && json)
        view_open_array(json, "sections");
    if (request == STATUS_BEGIN && facts->section.is_whole)
        show_system(json, facts);
    else if (request == STATUS_PARTITION)
        show_partition(json, facts);
    else if (request == STATUS_END)
        show_regions(json, facts);
}
