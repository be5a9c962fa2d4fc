/* Chooses the machine's network card, and the ports that lead to its guests. */
#include "tools/uplink.h"

#include <arpa/inet.h>
#include <glib.h>
#include <sys/socket.h>

#include "tools/flags.h"
#include "tools/report.h"

/* Both emulators make the network 10.0.2.0/24, and keep its first addresses for themselves. */
#define NETWORK       0x0a000200U
#define FIRST_GUEST   (NETWORK + 4)
#define LAST_GUEST    (NETWORK + 254)
#define FIRST_LEASE   "10.0.2.15"
#define GUEST_RANGE   "10.0.2.4 to 10.0.2.254"
#define LOOPBACK_TEXT "127.0.0.1"

/* The slots of bus 0 that the machine's own devices leave free. */
#define FIRST_SLOT      0x02U
#define LAST_SLOT_QEMU  0x0eU
#define LAST_SLOT_BOCHS 0x06U

#define MAX_FORWARDS_BOCHS 5

struct forward {
    uint16_t host_port; /* 0 for any that is free */
    const char *address;
    uint16_t guest_port;
};

static bool read_port(const char *text, unsigned least, uint16_t *port)
{
    const unsigned decimal = 10;
    guint64 number;

    if (!g_ascii_string_to_unsigned(text, decimal, least, UINT16_MAX, &number, NULL))
        return false;
    *port = (uint16_t)number;
    return true;
}

static struct forward read_forward(const char *text)
{
    char **parts = g_strsplit(text, ":", 0);
    unsigned count = g_strv_length(parts);
    struct forward forward = {.address = count == 3 ? parts[1] : FIRST_LEASE};
    struct in_addr address;

    if (count < 2 || count > 3 || !read_port(parts[0], 0, &forward.host_port) ||
        !read_port(parts[count - 1], 1, &forward.guest_port))
        report_fatal("--forward must be PORT:[ADDRESS:]PORT, such as 2222:22, not \"%s\"", text);
    if (inet_pton(AF_INET, forward.address, &address) != 1 || ntohl(address.s_addr) < FIRST_GUEST ||
        ntohl(address.s_addr) > LAST_GUEST)
        report_fatal("--forward needs a guest's address, from " GUEST_RANGE ", not \"%s\"",
                     forward.address);
    return forward;
}

/*
 * Bochs would run on without a port that is taken, so try it here. The socket stays bound and never
 * listens: the port is then given to no other program that asks for any, but the emulator gets it.
 */
static uint16_t reserve_port(uint16_t port)
{
    struct sockaddr_in address = {
        .sin_family = AF_INET,
        .sin_port = htons(port),
        .sin_addr.s_addr = htonl(INADDR_LOOPBACK),
    };
    socklen_t size = sizeof(address);
    int holder = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    const int on = 1;

    if (holder < 0 || setsockopt(holder, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) != 0 ||
        bind(holder, (struct sockaddr *)&address, size) != 0 ||
        getsockname(holder, (struct sockaddr *)&address, &size) != 0)
        report_errno("forward from", g_strdup_printf(LOOPBACK_TEXT ":%u", port));
    return ntohs(address.sin_port);
}

static char **make_rules(const struct options *options)
{
    unsigned count = g_strv_length(options->forwards);
    struct forward *forwards = g_new0(struct forward, count);
    char **rules = g_new0(char *, count + 1);

    if (options->machine == MACHINE_BOCHS && count > MAX_FORWARDS_BOCHS)
        report_fatal("Bochs can forward %u ports, not %u", MAX_FORWARDS_BOCHS, count);
    for (unsigned i = 0; i < count; i++) {
        forwards[i] = read_forward(options->forwards[i]);
        for (unsigned earlier = 0; earlier < i && forwards[i].host_port; earlier++) {
            if (forwards[earlier].host_port == forwards[i].host_port)
                report_fatal("--forward has the port %u twice", forwards[i].host_port);
        }
    }
    for (unsigned i = 0; i < count; i++) {
        struct forward forward = forwards[i];

        if (!options->dry_run) {
            forward.host_port = reserve_port(forward.host_port);
            report("forwarding " LOOPBACK_TEXT ":%u to %s:%u", forward.host_port, forward.address,
                   forward.guest_port);
        }
        rules[i] = g_strdup_printf("tcp:" LOOPBACK_TEXT ":%u-%s:%u", forward.host_port,
                                   forward.address, forward.guest_port);
    }
    return rules;
}

/* What an image or a bare kernel needs is unknown, so those get a card when a flag implies one. */
static enum uplink_card choose_card(const struct setup *setup, const struct options *options)
{
    bool is_bochs = options->machine == MACHINE_BOCHS;
    enum uplink_card card = options->uplink_card;
    bool is_asked_for = *options->forwards || (card != UPLINK_DEFAULT && card != UPLINK_NONE);

    if (card == UPLINK_NONE && *options->forwards)
        report_fatal("--forward does not go with --uplink-card none" FLAGS_SEE_HELP);
    if (is_asked_for && !*setup->config.uplink.name && !options->image && !options->bare)
        report_fatal("%s needs %s", *options->forwards ? "--forward" : "--uplink-card",
                     options->kernel ? "--net"
                                     : "a configuration with uplink = SWITCH in [system]");
    if (card == UPLINK_NONE || (!is_asked_for && !*setup->config.uplink.name))
        return UPLINK_NONE;
    if (card == UPLINK_DEFAULT)
        return is_bochs ? UPLINK_E1000 : UPLINK_VIRTIO;
    if (is_bochs && card != UPLINK_E1000)
        report_fatal("Bochs has only an e1000 for --uplink-card");
    return card;
}

static unsigned choose_slot(const struct config_uplink *config, const struct options *options)
{
    unsigned last = options->machine == MACHINE_BOCHS ? LAST_SLOT_BOCHS : LAST_SLOT_QEMU;
    const struct config_pci *card = &config->card;

    if (!config->names_card)
        return 0;
    if (card->bus || card->function || card->device < FIRST_SLOT || card->device > last)
        report_fatal(
            "this machine can have the uplink's card at 00:%02x.0 to 00:%02x.0, but not at "
            "%02x:%02x.%x: leave the address out to try the configuration",
            FIRST_SLOT, last, card->bus, card->device, card->function);
    return card->device;
}

struct uplink uplink_plan(const struct setup *setup, const struct options *options)
{
    const char *variable = g_getenv(UPLINK_OFFLINE_VARIABLE);
    struct uplink uplink = {.card = choose_card(setup, options)};

    if (uplink.card == UPLINK_NONE)
        return uplink;
    uplink.offline = options->offline || (variable && *variable);
    if (options->deterministic)
        report_fatal("--deterministic cannot repeat a run with an uplink, which follows the host's "
                     "clock");
    uplink.slot = choose_slot(&setup->config.uplink, options);
    uplink.rules = make_rules(options);
    return uplink;
}
