/* The key `net`. */
#include "config/network.h"

#include "config/conflict.h"
#include "config/keys.h"
#include "config/scan.h"

static bool take_mac(const char **text, uint8_t mac[ETHERNET_ADDRESS_SIZE])
{
    for (unsigned i = 0; i < ETHERNET_ADDRESS_SIZE; i++) {
        if (i > 0 && !text_take_word(text, ":") && !text_take_word(text, "-"))
            return false;
        if (!text_take_byte(text, &mac[i]))
            return false;
    }
    return true;
}

static bool take_net_option(const char **text, struct config_net *net)
{
    bool has_model = net->e1000 || net->legacy;

    if (!net->bridge && text_take_word(text, "bridge"))
        net->bridge = true;
    else if (!has_model && text_take_word(text, "e1000"))
        net->e1000 = true;
    else if (!has_model && text_take_word(text, "legacy"))
        net->legacy = true;
    else if (!net->mac_given && text_take_word(text, "mac=") && take_mac(text, net->mac))
        net->mac_given = true;
    else
        return false;
    return scan_end_word(text);
}

bool network_add_card(struct config_partition *partition, const struct setting *setting)
{
    struct config_net net = {.line = partition->key_lines[CONFIG_KEY_NET]};
    const char *text = setting->value;
    bool sound = value_take_name(&text, net.name);

    if (partition->net_count == CONFIG_MAX_NETS)
        return text_fail(setting->error, "a partition can have at most %u network cards",
                         CONFIG_MAX_NETS);
    if (text_take_word(&(const char *){setting->value}, "user,"))
        return text_fail(setting->error, "net takes none of QEMU's options: write net = lan, add "
                                         "uplink = lan to [system], and use `ephor run --forward`");
    config_default_mac(net.mac, partition->name, partition->net_count);
    while (sound && *text)
        sound = take_net_option(&text, &net);
    if (!sound)
        return value_refuse(setting, "SWITCH [mac=02:00:00:00:00:01] [bridge] [e1000|legacy]");
    if (!conflict_check_address(&net, setting->error) ||
        !conflict_check_net(&net, partition, setting->error))
        return false;
    partition->nets[partition->net_count++] = net;
    return true;
}
