/* `nets`: each switch's ports, with their addresses and counters. */
#include "sandbox/status/view.h"

#define LEARNT_SHOWN 8 /* in the text; JSON has all */

/* In the order of the loader's enum port_drop. */
static const char *const drop_names[STATUS_DROP_KINDS] = {
    "bad_size", "bad_source", "down", "full", "small_buffer", "link_control",
};

static struct config_mac_text address_text(uint64_t address)
{
    return config_mac_text((const uint8_t *)&address);
}

static void write_drops_and_stations(struct json *json, const struct status_port *port)
{
    json_open(json, "dropped", '{');
    for (unsigned drop = 0; drop < STATUS_DROP_KINDS; drop++)
        json_number(json, drop_names[drop], port->dropped[drop]);
    json_close(json, '}');
    json_open(json, "learnt", '[');
    for (unsigned i = 0; i < port->learnt_count; i++)
        json_string(json, NULL, address_text(port->learnt[i]).text);
    json_close(json, ']');
}

static void write_port(struct json *json, const struct status_port *port)
{
    json_open(json, NULL, '{');
    json_string(json, "partition", port->partition);
    json_number(json, "card", port->card);
    json_string(json, "mac", address_text(port->address).text);
    json_bool(json, "bridge", port->is_bridge);
    json_bool(json, "up", port->is_up);
    json_number(json, "sent", port->sent.frames);
    json_number(json, "sent_bytes", port->sent.bytes);
    json_number(json, "received", port->received.frames);
    json_number(json, "received_bytes", port->received.bytes);
    json_number(json, "waiting", port->waiting);
    write_drops_and_stations(json, port);
    json_close(json, '}');
}

static void write_uplink(struct json *json, const struct status_uplink *uplink,
                         const struct status_port *port)
{
    json_open(json, "uplink", '{');
    json_string(json, "pci", uplink->card);
    json_string(json, "driver", uplink->driver);
    json_string(json, "mac", address_text(port->address).text);
    json_bool(json, "up", port->is_up);
    json_string(json, "problem", uplink->problem);
    json_number(json, "in", port->sent.frames);
    json_number(json, "in_bytes", port->sent.bytes);
    json_number(json, "out", port->received.frames);
    json_number(json, "out_bytes", port->received.bytes);
    json_number(json, "waiting", port->waiting);
    json_number(json, "interrupts", uplink->interrupts);
    json_number(json, "link_losses", uplink->link_losses);
    json_number(json, "resets", uplink->resets);
    json_number(json, "rests", uplink->rests);
    write_drops_and_stations(json, port);
    json_close(json, '}');
}

static void print_drops_and_stations(const struct status_port *port)
{
    for (unsigned drop = 0; drop < STATUS_DROP_KINDS; drop++) {
        if (port->dropped[drop])
            view_print("    dropped %lu: %s\n", port->dropped[drop], drop_names[drop]);
    }
    for (unsigned i = 0; i < min_u64(port->learnt_count, LEARNT_SHOWN); i++)
        view_print("    learnt %s\n", address_text(port->learnt[i]).text);
    if (port->learnt_count > LEARNT_SHOWN)
        view_print("    and %u more\n", port->learnt_count - LEARNT_SHOWN);
}

static void print_port(const struct status_port *port)
{
    view_print("  %s  %s, card %u%s: %s, sent %lu, received %lu, waiting %u\n",
               address_text(port->address).text, port->partition, port->card,
               port->is_bridge ? ", bridge" : "", port->is_up ? "up" : "down", port->sent.frames,
               port->received.frames, port->waiting);
    print_drops_and_stations(port);
}

static void print_uplink(const struct status_uplink *uplink, const struct status_port *port)
{
    if (!uplink->driver) {
        view_print("  uplink: %s\n", uplink->problem);
        return;
    }
    view_print("  %s  uplink, %s %s: link %s, in %lu, out %lu, waiting %u\n",
               address_text(port->address).text, uplink->driver, uplink->card,
               port->is_up ? "up" : "down", port->sent.frames, port->received.frames,
               port->waiting);
    if (uplink->problem)
        view_print("    %s\n", uplink->problem);
    if (uplink->link_losses || uplink->resets || uplink->rests)
        view_print("    link losses %lu, resets %lu, rests %lu\n", uplink->link_losses,
                   uplink->resets, uplink->rests);
    print_drops_and_stations(port);
}

static void print_heading(const struct status_exchange *facts)
{
    view_print("%s:\n", facts->network);
    if (facts->has_uplink)
        print_uplink(&facts->uplink, &facts->port);
}

static void write_request(struct json *json, const struct status_exchange *facts,
                          enum status_request request)
{
    if (request == STATUS_BEGIN) {
        view_open_array(json, "switches");
    } else if (request == STATUS_NETWORK) {
        json_close_to(json, 2);
        json_open(json, NULL, '{');
        json_string(json, "name", facts->network);
        if (facts->has_uplink)
            write_uplink(json, &facts->uplink, &facts->port);
        json_open(json, "ports", '[');
    } else if (request == STATUS_PORT) {
        write_port(json, &facts->port);
    }
}

void view_nets(struct json *json, const struct status_exchange *facts, enum status_request request)
{
    static bool has_network;

    has_network |= request == STATUS_NETWORK;
    if (json)
        write_request(json, facts, request);
    else if (request == STATUS_NETWORK)
        print_heading(facts);
    else if (request == STATUS_PORT)
        print_port(&facts->port);
    else if (request == STATUS_END && !has_network)
        view_print("no network cards\n");
}
