/* The keys by which partitions share, and the checks of what they name. */
#include "config/sharing.h"

#include "config/keys.h"
#include "config/name.h"
#include "config/partition.h"
#include "config/scan.h"
#include "config/value_names.h"
#include "lib/parse.h"
#include "lib/string.h"

/* Takes a privilege's name from the front of `*text`, and returns its bit; or 0. */
static uint32_t take_privilege(const char **text)
{
    for (unsigned bit = 0; config_privilege_name(bit); bit++) {
        const char *rest = *text;

        if (text_take_word(&rest, config_privilege_name(bit)) &&
            (!*rest || *rest == ',' || scan_skip_blanks(rest) != rest)) {
            *text = scan_skip_blanks(rest);
            return (uint32_t)BIT(bit);
        }
    }
    return 0;
}

bool sharing_set_privileges(struct config_partition *partition, const struct setting *setting)
{
    const char *text = setting->value;
    uint32_t listed = 0;

    if (config_same_word(text, "none")) {
        partition->privileges = 0;
        return true;
    }
    for (uint32_t bit = take_privilege(&text); bit; bit = take_privilege(&text)) {
        listed |= bit;
        if (!*text) {
            partition->privileges = listed;
            return true;
        }
        if (*text == ',')
            text = scan_skip_blanks(text + 1);
    }
    return value_refuse(setting, "none or a list of channels, grants, store, observe and manage");
}

bool sharing_add_link(struct config_partition *partition, const struct setting *setting)
{
    const char *text = setting->value;
    struct config_reference link = {.line = partition->key_lines[CONFIG_KEY_LINK]};

    if (!value_take_name(&text, link.name) || *text)
        return value_refuse(setting, "the name of one other partition");
    if (config_same_word(link.name, partition->name))
        return text_fail(setting->error, "%s cannot have a link to itself", partition->name);
    if (config_references_have(partition->links, partition->link_count, link.name))
        return text_fail(setting->error, "the link to %s is given twice", link.name);
    if (partition->link_count == EPHOR_MAX_LINKS)
        return text_fail(setting->error, "a partition can have at most %u links", EPHOR_MAX_LINKS);
    partition->links[partition->link_count++] = link;
    return true;
}

bool sharing_set_vsock(struct config_partition *partition, const struct setting *setting)
{
    const char *text = setting->value;
    uint64_t cid;

    if (parse_number(&text, &cid) && !*text && cid >= CONFIG_FIRST_CID && cid <= CONFIG_LAST_CID) {
        partition->vsock = true;
        partition->cid = (uint32_t)cid;
        return true;
    }
    if (!value_switch(setting, "yes, no or a CID from 3 to 4294967294", &partition->vsock))
        return false;
    partition->cid = 0;
    return true;
}

/* The words after a region's name, in any order. */
static bool take_region_words(const char *text, struct config_reference *use)
{
    while (*text) {
        if (!use->pci && text_take_word(&text, "pci"))
            use->pci = true;
        else if (!use->readonly &&
                 (text_take_word(&text, "readonly") || text_take_word(&text, "read-only")))
            use->readonly = true;
        else
            return false;
        if (!scan_end_word(&text))
            return false;
    }
    return true;
}

bool sharing_add_region(struct config_partition *partition, const struct setting *setting)
{
    const char *text = setting->value;
    struct config_reference use = {.line = partition->key_lines[CONFIG_KEY_REGION]};

    if (!value_take_name(&text, use.name) || !take_region_words(text, &use))
        return value_refuse(setting, "NAME [readonly] [pci]");
    if (config_references_have(partition->regions, partition->region_count, use.name))
        return text_fail(setting->error, "the region %s is given twice", use.name);
    if (partition->region_count == CONFIG_MAX_REGION_USES)
        return text_fail(setting->error, "a partition can have at most %u regions",
                         CONFIG_MAX_REGION_USES);
    partition->regions[partition->region_count++] = use;
    return true;
}

struct config_region *sharing_begin_region(struct config_regions *regions, const char *name,
                                           unsigned line, struct config_error *error)
{
    const struct config_region *namesake = config_region_find(regions, name);
    struct config_region *region = &regions->at[regions->count];

    if (!name_check_spelling("region", name, error))
        return NULL;
    if (namesake) {
        text_fail(error, "there is already a region %s, on line %u", namesake->name,
                  namesake->line);
        return NULL;
    }
    if (regions->count == CONFIG_MAX_REGIONS) {
        text_fail(error, "there can be at most %u regions", CONFIG_MAX_REGIONS);
        return NULL;
    }
    *region = (struct config_region){.line = line};
    memcpy(region->name, name, strlen(name) + 1);
    regions->count++;
    return region;
}

bool sharing_set_region_key(struct config_region *region, const char *key, char *value,
                            unsigned line, struct config_error *error)
{
    struct setting setting = {"size", scan_trim(value), error};

    if (!config_same_word(key, "size"))
        return text_fail(error, "unknown key \"%.40s\"; a region has only \"size\"", key);
    if (region->size_line)
        return text_fail(error, "size was already set on line %u", region->size_line);
    region->size_line = line;
    if (scan_is_quoted(setting.value))
        setting.value = scan_trim(scan_unquote(setting.value));
    return value_region_size(&setting, &region->size);
}

void sharing_count_peers(struct config *config, const struct lookup *names)
{
    for (unsigned i = 0; i < config->partition_count; i++) {
        struct config_partition *partition = &config->partitions[i];

        partition->peer_count += partition->link_count;
        for (unsigned link = 0; link < partition->link_count; link++) {
            struct config_partition *peer = partition_find(names, partition->links[link].name);

            if (peer && !config_references_have(peer->links, peer->link_count, partition->name))
                peer->peer_count++;
        }
    }
}

bool sharing_count_pci_users(const struct config_partition *partition,
                             const struct config_regions *regions,
                             unsigned counts[CONFIG_MAX_REGIONS], unsigned *line,
                             struct config_error *error)
{
    for (unsigned i = 0; i < partition->region_count; i++) {
        const struct config_reference *use = &partition->regions[i];
        const struct config_region *region = config_region_find(regions, use->name);

        *line = use->line;
        if (use->pci && ++counts[region - regions->at] > CONFIG_MAX_PCI_USERS)
            return text_fail(error, CONFIG_PCI_USERS_TEXT, region->name, CONFIG_MAX_PCI_USERS);
    }
    return true;
}

bool sharing_check_links(const struct lookup *names, const struct config_partition *partition,
                         unsigned *line, struct config_error *error)
{
    for (unsigned i = 0; i < partition->link_count; i++) {
        *line = partition->links[i].line;
        if (!partition_find(names, partition->links[i].name))
            return text_fail(error, "there is no partition %s to link to",
                             partition->links[i].name);
    }
    *line = partition->line;
    return partition->peer_count <= EPHOR_MAX_LINKS ||
           text_fail(error, "%s has links with %u partitions; the limit is %u", partition->name,
                     partition->peer_count, EPHOR_MAX_LINKS);
}
