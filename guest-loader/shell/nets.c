/* `nets`: each switch's ports, with their addresses and counters. */
#include "guest-loader/console/terminal.h"
#include "guest-loader/net/networks.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/lock.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/json.h"

#define LEARNT_SHOWN 8 /* in the text; JSON has all */

/* A copy of a switch port, so that its counters do not change while they are printed. */
struct view {
    const char *partition;
    unsigned card;
    struct port port;
    unsigned waiting;
    unsigned learnt_count;
    uint64_t learnt[STATION_COUNT];
};

static const char *const drop_names[PORT_DROPS] = {
    [PORT_BAD_SIZE] = "bad_size", [PORT_BAD_SOURCE] = "bad_source",     [PORT_DOWN] = "down",
    [PORT_FULL] = "full",         [PORT_SMALL_BUFFER] = "small_buffer",
};

static struct config_mac_text address_text(uint64_t address)
{
    return config_mac_text((const uint8_t *)&address);
}

static void take_view(struct view *view, const struct partition *partition, unsigned card)
{
    const struct port *port = &partition->ports[card];
    const struct station *stations = port->network->stations.at;
    uint64_t now = clock_now();

    view->partition = partition->config.name;
    view->card = card;
    view->learnt_count = 0;
    lock_from_main(&port->network->lock);
    view->port = *port;
    view->waiting = port->inbox ? port->inbox->count : 0;
    for (unsigned i = 0; i < STATION_COUNT; i++) {
        if (stations[i].port == port && now < stations[i].expiry)
            view->learnt[view->learnt_count++] = stations[i].address;
    }
    unlock_from_main(&port->network->lock);
}

static void write_port(struct json *json, const struct view *view)
{
    const struct port_counters *counters = &view->port.counters;

    json_open(json, NULL, '{');
    json_string(json, "partition", view->partition);
    json_number(json, "card", view->card);
    json_string(json, "mac", address_text(view->port.address).text);
    json_bool(json, "bridge", view->port.bridge);
    json_bool(json, "up", view->port.inbox);
    json_number(json, "sent", counters->sent.frames);
    json_number(json, "sent_bytes", counters->sent.bytes);
    json_number(json, "received", counters->received.frames);
    json_number(json, "received_bytes", counters->received.bytes);
    json_number(json, "waiting", view->waiting);
    json_open(json, "dropped", '{');
    for (unsigned drop = 0; drop < PORT_DROPS; drop++)
        json_number(json, drop_names[drop], counters->dropped[drop]);
    json_close(json, '}');
    json_open(json, "learnt", '[');
    for (unsigned i = 0; i < view->learnt_count; i++)
        json_string(json, NULL, address_text(view->learnt[i]).text);
    json_close(json, ']');
    json_close(json, '}');
}

static void print_port(const struct view *view)
{
    const struct port_counters *counters = &view->port.counters;

    terminal_print("  %s  %s, card %u%s: %s, sent %lu, received %lu, waiting %u\n",
                   address_text(view->port.address).text, view->partition, view->card,
                   view->port.bridge ? ", bridge" : "", view->port.inbox ? "up" : "down",
                   counters->sent.frames, counters->received.frames, view->waiting);
    for (unsigned drop = 0; drop < PORT_DROPS; drop++) {
        if (counters->dropped[drop])
            terminal_print("    dropped %lu: %s\n", counters->dropped[drop], drop_names[drop]);
    }
    for (unsigned i = 0; i < min_u64(view->learnt_count, LEARNT_SHOWN); i++)
        terminal_print("    learnt %s\n", address_text(view->learnt[i]).text);
    if (view->learnt_count > LEARNT_SHOWN)
        terminal_print("    and %u more\n", view->learnt_count - LEARNT_SHOWN);
}

/* As text if `json` is NULL. */
static void show_ports(struct json *json, const struct network *network,
                       const struct partition *partition)
{
    static struct view view;

    for (unsigned card = 0; card < partition->config.net_count; card++) {
        if (partition->ports[card].network != &network->hardware)
            continue;
        take_view(&view, partition, card);
        if (json)
            write_port(json, &view);
        else
            print_port(&view);
    }
}

static void show_network(struct json *json, const struct network *network,
                         const struct partition *only)
{
    if (json) {
        json_open(json, NULL, '{');
        json_string(json, "name", network->name);
        json_open(json, "ports", '[');
    } else {
        terminal_print("%s:\n", network->name);
    }
    for (const struct partition *each = partition_list; each; each = each->next) {
        if (!only || each == only)
            show_ports(json, network, each);
    }
    if (json) {
        json_close(json, ']');
        json_close(json, '}');
    }
}

static bool is_on(const struct partition *partition, const struct network *network)
{
    for (unsigned card = 0; card < partition->config.net_count; card++) {
        if (partition->ports[card].network == &network->hardware)
            return true;
    }
    return false;
}

void command_nets(const struct call *call)
{
    struct json json = {.write = terminal_write};

    if (call->option) {
        json_open(&json, NULL, '{');
        json_open(&json, "switches", '[');
    } else if (call->partition ? !call->partition->config.net_count : !network_list) {
        terminal_print("no network cards\n");
    }
    for (const struct network *network = network_list; network; network = network->next) {
        if (!call->partition || is_on(call->partition, network))
            show_network(call->option ? &json : NULL, network, call->partition);
    }
    if (call->option) {
        json_close(&json, ']');
        json_close(&json, '}');
    }
}
