/* The key `net`, and the checks that each MAC address on a switch has one owner. */
#include "config/network.h"

#include "config/name.h"
#include "config/text.h"
#include "lib/format.h"
#include "lib/string.h"

#define MAC_MULTICAST 0x01 /* in the first byte */
#define MAC_LOCAL     0x02

struct config_mac_text config_mac_text(const uint8_t mac[ETHERNET_ADDRESS_SIZE])
{
    struct config_mac_text result;

    format(result.text, sizeof(result.text), "%02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1],
           mac[2], mac[3], mac[4], mac[5]);
    return result;
}

void config_default_mac(uint8_t mac[ETHERNET_ADDRESS_SIZE], const char *partition, unsigned index)
{
    uint64_t hash = text_hash(partition);

    mac[0] = MAC_LOCAL;
    for (unsigned i = 1; i < ETHERNET_ADDRESS_SIZE - 1; i++)
        mac[i] = (uint8_t)(hash >> (8 * i));
    mac[ETHERNET_ADDRESS_SIZE - 1] = (uint8_t)index;
}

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
    if (!net->bridge && text_take_word(text, "bridge"))
        net->bridge = true;
    else if (!net->mac_given && text_take_word(text, "mac=") && take_mac(text, net->mac))
        net->mac_given = true;
    else
        return false;
    return text_end_word(text);
}

static bool check_address(const struct config_net *net, struct config_error *error)
{
    static const uint8_t nobody[ETHERNET_ADDRESS_SIZE];

    if (net->mac[0] & MAC_MULTICAST)
        return text_fail(error, "%s is a multicast address: the first byte must be even",
                         config_mac_text(net->mac).text);
    return memcmp(net->mac, nobody, sizeof(nobody)) != 0 ||
           text_fail(error, "a MAC address cannot be all zeros");
}

static bool check_net(const struct config_net *net, const struct config_partition *owner,
                      struct config_error *error)
{
    for (unsigned i = 0; i < owner->net_count; i++) {
        const struct config_net *other = &owner->nets[i];

        if (memcmp(net->mac, other->mac, sizeof(net->mac)) == 0 &&
            config_same_word(net->name, other->name))
            return text_fail(error, "partition %s already has the address %s on the switch %s",
                             owner->name, config_mac_text(net->mac).text, net->name);
    }
    return true;
}

bool network_add_card(struct config_partition *partition, const struct setting *setting)
{
    struct config_net net = {.line = partition->key_lines[CONFIG_KEY_NET]};
    const char *text = setting->value;
    bool sound = name_take(&text, net.name);

    if (partition->net_count == CONFIG_MAX_NETS)
        return text_fail(setting->error, "a partition can have at most %u network cards",
                         CONFIG_MAX_NETS);
    config_default_mac(net.mac, partition->name, partition->net_count);
    while (sound && *text)
        sound = take_net_option(&text, &net);
    if (!sound)
        return value_refuse(setting, "SWITCH [mac=02:00:00:00:00:01] [bridge]");
    if (!check_address(&net, setting->error) || !check_net(&net, partition, setting->error))
        return false;
    partition->nets[partition->net_count++] = net;
    return true;
}

bool network_check_beside(const struct config_partition *partition,
                          const struct config_partition *other, unsigned *line,
                          struct config_error *error)
{
    for (unsigned i = 0; i < partition->net_count; i++) {
        *line = partition->nets[i].line;
        if (!check_net(&partition->nets[i], other, error))
            return false;
    }
    return true;
}
