/* What `info` says of a partition's privileges, links and regions. */
#include "config/value_names.h"
#include "sandbox/status/view.h"

void sharing_write_json(struct json *json, const struct status_partition *partition)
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
        if (partition->peers[link])
            json_number(json, partition->peers[link], partition->link_numbers[link]);
    }
    json_close(json, '}');
    json_open(json, "regions", '{');
    for (unsigned i = 0; i < config->region_count; i++)
        json_string(json, config->regions[i].name,
                    config->regions[i].readonly ? "readonly" : "writable");
    json_close(json, '}');
    if (config->vsock)
        json_number(json, "cid", config_partition_cid(config));
}

unsigned sharing_print_peers(const struct status_partition *partition, uint32_t links)
{
    unsigned count = 0;

    for (unsigned link = 0; link < EPHOR_MAX_LINKS; link++) {
        if ((links & BIT(link)) && partition->peers[link])
            view_print("%s %s", count++ ? "," : "", partition->peers[link]);
    }
    return count;
}

static void end_list(unsigned count)
{
    view_print("%s\n", count ? "" : " none");
}

void sharing_print(const struct status_partition *partition)
{
    const struct config_partition *config = &partition->config;
    unsigned count = 0;

    view_print("privileges:");
    for (unsigned bit = 0; config_privilege_name(bit); bit++) {
        if (config->privileges & BIT(bit))
            view_print("%s %s", count++ ? "," : "", config_privilege_name(bit));
    }
    end_list(count);
    view_print("links:     ");
    end_list(sharing_print_peers(partition, UINT32_MAX));
    view_print("regions:   ");
    for (unsigned i = 0; i < config->region_count; i++)
        view_print("%s %s%s%s", i ? "," : "", config->regions[i].name,
                   config->regions[i].readonly ? " (readonly)" : "",
                   config->regions[i].pci ? " (pci)" : "");
    end_list(config->region_count);
    if (config->vsock)
        view_print("vsock:      CID %u\n", config_partition_cid(config));
}
