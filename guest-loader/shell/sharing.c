/* What `info` says of a partition's privileges, links and regions. */
#include "guest-loader/shell/sharing.h"

#include "guest-loader/console/terminal.h"
#include "guest-loader/partition/links.h"

void sharing_write_json(struct json *json, const struct partition *partition)
{
    const struct config_partition *config = &partition->config;

    json_open(json, "privileges", '[');
    for (unsigned bit = 0; config_privilege_name(bit); bit++) {
        if (config->privileges & BIT(bit))
            json_string(json, NULL, config_privilege_name(bit));
    }
    json_close(json, ']');
    json_open(json, "links", '{');
    for (unsigned link = 0; link < EPHOR_MAX_LINKS; link++) {
        if (links_peer(partition, link))
            json_number(json, links_peer(partition, link)->config.name,
                        partition->home.numbers[link]);
    }
    json_close(json, '}');
    json_open(json, "regions", '{');
    for (unsigned i = 0; i < config->region_count; i++)
        json_string(json, config->regions[i].name,
                    config->regions[i].readonly ? "readonly" : "writable");
    json_close(json, '}');
}

unsigned sharing_print_peers(const struct partition *partition, uint32_t links)
{
    unsigned count = 0;

    for (unsigned link = 0; link < EPHOR_MAX_LINKS; link++) {
        if ((links & BIT(link)) && links_peer(partition, link))
            terminal_print("%s %s", count++ ? "," : "", links_peer(partition, link)->config.name);
    }
    return count;
}

static void end_list(unsigned count)
{
    terminal_print("%s\n", count ? "" : " none");
}

void sharing_print(const struct partition *partition)
{
    const struct config_partition *config = &partition->config;
    unsigned count = 0;

    terminal_print("privileges:");
    for (unsigned bit = 0; config_privilege_name(bit); bit++) {
        if (config->privileges & BIT(bit))
            terminal_print("%s %s", count++ ? "," : "", config_privilege_name(bit));
    }
    end_list(count);
    terminal_print("links:     ");
    end_list(sharing_print_peers(partition, UINT32_MAX));
    terminal_print("regions:   ");
    for (unsigned i = 0; i < config->region_count; i++)
        terminal_print("%s %s%s", i ? "," : "", config->regions[i].name,
                       config->regions[i].readonly ? " (readonly)" : "");
    end_list(config->region_count);
}
