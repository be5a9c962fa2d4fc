/* What `info` says of a partition's disks, network cards and real devices. */
#include "config/print.h"
#include "lib/format.h"
#include "sandbox/status/view.h"

static struct config_value value;

static const char *interface_of(const struct config_partition *config, unsigned index)
{
    if (index >= config_partition_drives(config))
        return "flash";
    if (config->disks[index].ide)
        return "ide";
    if (config->disks[index].legacy)
        return "legacy";
    return config->disks[index].cdrom ? "virtio-scsi" : "virtio";
}

static const char *model_of(const struct config_net *net)
{
    return net->e1000 ? "e1000" : net->legacy ? "legacy" : "virtio";
}

static void write_disk(struct json *json, const struct status_partition *partition, unsigned index)
{
    const struct config_disk *disk = &partition->config.disks[index];

    format(value.text, sizeof(value.text), "%s%s", config_disk_prefix(disk->kind), disk->name);
    json_open(json, NULL, '{');
    json_string(json, "name", value.text);
    json_string(json, "mode", config_disk_mode_name(disk->mode));
    json_bool(json, "cdrom", disk->cdrom);
    json_string(json, "interface", interface_of(&partition->config, index));
    json_number(json, "size", partition->disk_sizes[index]);
    json_close(json, '}');
}

static void write_card(struct json *json, const struct status_partition *partition, unsigned index)
{
    const struct config_net *net = &partition->config.nets[index];

    json_open(json, NULL, '{');
    json_string(json, "switch", net->name);
    json_string(json, "mac", config_mac_text(net->mac).text);
    json_string(json, "model", model_of(net));
    json_bool(json, "bridge", net->bridge);
    json_bool(json, "up", partition->card_is_up[index]);
    json_close(json, '}');
}

static const enum config_key plain_keys[] = {CONFIG_KEY_PCI, CONFIG_KEY_PORTS, CONFIG_KEY_IRQ,
                                             CONFIG_KEY_AFTER};

void devices_write_json(struct json *json, const struct status_partition *partition)
{
    const struct config_partition *config = &partition->config;

    json_open(json, "disks", '[');
    for (unsigned i = 0; i < config->disk_count; i++)
        write_disk(json, partition, i);
    json_close(json, ']');
    json_open(json, "cards", '[');
    for (unsigned i = 0; i < config->net_count; i++)
        write_card(json, partition, i);
    json_close(json, ']');
    for (size_t i = 0; i < ARRAY_SIZE(plain_keys); i++) {
        json_open(json, config_key_name(plain_keys[i]), '[');
        for (unsigned at = 0; print_partition_value(&value, config, plain_keys[i], at); at++)
            json_string(json, NULL, value.text);
        json_close(json, ']');
    }
}

static void print_disk(const struct status_partition *partition, unsigned index)
{
    const struct config_disk *disk = &partition->config.disks[index];

    view_print("disk:       %s%s, %s, %s", config_disk_prefix(disk->kind),
               *disk->name ? disk->name : "empty",
               disk->cdrom ? "cdrom" : config_disk_mode_name(disk->mode),
               interface_of(&partition->config, index));
    if (partition->disk_sizes[index])
        view_print(", %s", units_size(partition->disk_sizes[index]).text);
    view_print("\n");
}

void devices_print(const struct status_partition *partition)
{
    const struct config_partition *config = &partition->config;
    char label[16];

    for (unsigned i = 0; i < config->disk_count; i++)
        print_disk(partition, i);
    for (unsigned i = 0; i < config->net_count; i++) {
        const struct config_net *net = &config->nets[i];

        view_print("card:       %s on %s, %s%s, %s\n", config_mac_text(net->mac).text, net->name,
                   model_of(net), net->bridge ? ", bridge" : "",
                   partition->card_is_up[i] ? "up" : "down");
    }
    for (size_t i = 0; i < ARRAY_SIZE(plain_keys); i++) {
        format(label, sizeof(label), "%s:", config_key_name(plain_keys[i]));
        for (unsigned at = 0; print_partition_value(&value, config, plain_keys[i], at); at++)
            view_print("%-12s%s\n", label, value.text);
    }
}
