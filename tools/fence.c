/* Judges the emulator's calls of connect() and sendto(). */
#include "tools/fence.h"

#include <arpa/inet.h>
#include <errno.h>
#include <glib.h>
#include <resolv.h>
#include <stdio.h>

#include "tools/referee.h"
#include "tools/report.h"

/* Where each call has its address. The address's size is the next argument. */
#define CONNECT_ADDRESS 1
#define SENDTO_ADDRESS  4

union address {
    sa_family_t family;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

/* An address of IPv4 is mapped into IPv6, so that each place has one form. */
static struct in6_addr map_v4(struct in_addr address)
{
    return (struct in6_addr){.s6_addr32 = {0, 0, htonl(UINT16_MAX), address.s_addr}};
}

/* Linux takes the unspecified address for the loopback too. */
static bool is_loopback(const struct in6_addr *address)
{
    in_addr_t v4 = ntohl(address->s6_addr32[3]);

    if (IN6_IS_ADDR_V4MAPPED(address))
        return v4 >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET || v4 == INADDR_ANY;
    return IN6_IS_ADDR_LOOPBACK(address) || IN6_IS_ADDR_UNSPECIFIED(address);
}

static bool names_resolver(const char *line, const struct in6_addr *address)
{
    char text[INET6_ADDRSTRLEN];
    struct in6_addr named;
    struct in_addr v4;

    if (sscanf(line, "nameserver%*[ \t]%45[0-9a-fA-F:.]", text) != 1)
        return false;
    if (inet_pton(AF_INET, text, &v4) == 1)
        named = map_v4(v4);
    else if (inet_pton(AF_INET6, text, &named) != 1)
        return false;
    return IN6_ARE_ADDR_EQUAL(&named, address);
}

/*
 * The NAT passes questions on to the host's resolver, which often listens on the loopback. It
 * follows changes of the file, so that is read each time.
 */
static bool is_resolver(const struct in6_addr *address, in_port_t port)
{
    g_autofree char *text = NULL;
    g_auto(GStrv) lines = NULL;

    if (ntohs(port) != NAMESERVER_PORT || !g_file_get_contents(_PATH_RESCONF, &text, NULL, NULL))
        return false;
    lines = g_strsplit(text, "\n", 0);
    for (char **line = lines; *line; line++) {
        if (names_resolver(*line, address))
            return true;
    }
    return false;
}

static bool is_fenced(const union address *to)
{
    bool is_v4 = to->family == AF_INET;
    struct in6_addr address = is_v4 ? map_v4(to->v4.sin_addr) : to->v6.sin6_addr;

    return (is_v4 || to->family == AF_INET6) && is_loopback(&address) &&
           !is_resolver(&address, is_v4 ? to->v4.sin_port : to->v6.sin6_port);
}

/*
 * Returns why the call must not go on, or NULL. The caller could change the address after this
 * look, but it is the guests that are distrusted here, not the emulator.
 */
static const char *find_objection(const struct seccomp_notif *call)
{
    unsigned argument = call->data.nr == SCMP_SYS(connect) ? CONNECT_ADDRESS : SENDTO_ADDRESS;
    union address to = {0};
    size_t size = min_u64((socklen_t)call->data.args[argument + 1], sizeof(to));

    if (referee_read(call, argument, &to, size) != size)
        return "this host does not let the command see where it leads";
    return is_fenced(&to) ? "guests cannot reach this host's loopback" : NULL;
}

static int judge(const struct seccomp_notif *call)
{
    static bool has_reported;
    const char *objection = find_objection(call);

    if (!objection)
        return 0;
    if (!has_reported)
        report("refused a connection: %s. Further ones will not be reported", objection);
    has_reported = true;
    return ECONNREFUSED;
}

void fence_off_loopback(void)
{
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);

    if (seccomp_rule_add(filter, SCMP_ACT_NOTIFY, SCMP_SYS(connect), 0) != 0 ||
        seccomp_rule_add(filter, SCMP_ACT_NOTIFY, SCMP_SYS(sendto), 1,
                         SCMP_CMP(SENDTO_ADDRESS, SCMP_CMP_NE, 0)) != 0 ||
        !referee_start(filter, judge))
        report_fatal("cannot keep guests from this host's loopback, as its kernel refuses a "
                     "seccomp filter: use --offline");
}
