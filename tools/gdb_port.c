/* Passes bytes between gdb and its stub. Whoever connects has the guests, so only this user may. */
#include "tools/gdb_port.h"

#include <arpa/inet.h>
#include <glib.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tools/peer.h"
#include "tools/report.h"
#include "tools/socket_file.h"

/* A line that is ready takes this much without blocking. */
#define PIECE_SIZE 256

/* Another user must not be able to fill the terminal, or a pipe that nobody reads. */
#define MAX_REPORTED_REFUSALS 10

enum side {
    FROM_GDB,
    FROM_STUB,
};

static void turn_on(int descriptor, int level, int option)
{
    const int on = 1;

    setsockopt(descriptor, level, option, &on, sizeof(on));
}

static void open_listener(struct gdb_port *port, int family)
{
    *port = (struct gdb_port){
        .bound = true,
        .listener = socket(family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0),
        .client = -1,
    };
    if (port->listener < 0)
        report_errno("create", "a socket for gdb");
}

void gdb_port_bind(struct gdb_port *port, uint16_t number)
{
    struct sockaddr_in address = {
        .sin_family = AF_INET,
        .sin_port = htons(number),
        .sin_addr.s_addr = htonl(INADDR_LOOPBACK),
    };
    socklen_t size = sizeof(address);

    open_listener(port, AF_INET);
    turn_on(port->listener, SOL_SOCKET, SO_REUSEADDR);
    if (bind(port->listener, (struct sockaddr *)&address, size) != 0 ||
        getsockname(port->listener, (struct sockaddr *)&address, &size) != 0)
        report_errno("listen for gdb on", g_strdup_printf("127.0.0.1:%u", number));
    /* Say it now, since later the message would land in the middle of a line of the machine's. */
    report("in gdb: target remote 127.0.0.1:%u", ntohs(address.sin_port));
}

void gdb_port_bind_file(struct gdb_port *port, const char *path)
{
    open_listener(port, AF_UNIX);
    socket_file_bind(port->listener, path);
    report("in gdb: target remote %s", path);
}

void gdb_port_listen(struct gdb_port *port)
{
    if (!port->bound || port->listening)
        return;
    port->listening = true;
    /* The queue is long, so that connections which are yet to be refused leave room for gdb's. */
    if (listen(port->listener, SOMAXCONN) != 0)
        report_errno("listen", "for gdb");
}

static bool takes_more(int line)
{
    struct pollfd request = {.fd = line, .events = POLLOUT};

    return poll(&request, 1, 0) > 0;
}

void gdb_port_ask(const struct gdb_port *port, int line, struct pollfd polls[GDB_PORT_POLLS])
{
    int from_gdb = port->client >= 0 ? port->client : port->listener;

    polls[FROM_GDB] =
        (struct pollfd){port->listening && takes_more(line) ? from_gdb : -1, POLLIN, 0};
    polls[FROM_STUB] = (struct pollfd){port->listening ? line : -1, POLLIN, 0};
}

static void report_refusal(struct gdb_port *port, const char *doubt, uid_t user)
{
    if (port->refusals == MAX_REPORTED_REFUSALS)
        return;
    if (doubt)
        report("refused a connection for gdb, whose user cannot be told: %s", doubt);
    else
        report("refused a connection for gdb from user %u: only user %u, who started this run, "
               "may connect",
               user, geteuid());
    if (++port->refusals == MAX_REPORTED_REFUSALS)
        report("further refusals will not be reported");
}

/* It decides at once, and reads nothing from a connection that it refuses. */
static void admit(struct gdb_port *port)
{
    int connection = accept4(port->listener, NULL, NULL, SOCK_CLOEXEC);
    const char *doubt;
    uid_t user = 0;

    if (connection < 0)
        return;
    doubt = peer_find_user(connection, &user);
    if (doubt || user != geteuid()) {
        report_refusal(port, doubt, user);
        close(connection);
        return;
    }
    turn_on(connection, IPPROTO_TCP, TCP_NODELAY);
    port->client = connection;
}

static void hear_gdb(struct gdb_port *port, int line)
{
    char bytes[PIECE_SIZE];
    ssize_t count;

    if (port->client < 0) {
        admit(port);
        return;
    }
    count = read(port->client, bytes, sizeof(bytes));
    if (count <= 0 || write(line, bytes, count) < 0) {
        close(port->client);
        port->client = -1;
    }
}

/* What nobody takes is dropped, as on a cable. */
static void hear_stub(const struct gdb_port *port, int line)
{
    char bytes[PIECE_SIZE];
    ssize_t count = read(line, bytes, sizeof(bytes));

    if (count > 0 && port->client >= 0)
        send(port->client, bytes, count, MSG_NOSIGNAL | MSG_DONTWAIT);
}

void gdb_port_serve(struct gdb_port *port, int line, const struct pollfd polls[GDB_PORT_POLLS])
{
    if (polls[FROM_GDB].revents)
        hear_gdb(port, line);
    if (polls[FROM_STUB].revents)
        hear_stub(port, line);
}
