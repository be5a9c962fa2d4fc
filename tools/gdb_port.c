/* Passes bytes between gdb and its stub. Whoever connects has the guests, so only this user may. */
#include "tools/gdb_port.h"

#include <glib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tools/peer.h"
#include "tools/report.h"
#include "tools/socket_file.h"

/* A line that is ready takes this much without blocking. */
#define PIECE_SIZE 256

enum side {
    FROM_GDB,
    FROM_STUB,
};

void gdb_port_bind(struct gdb_port *port, uint16_t number)
{
    *port = (struct gdb_port){.bound = true, .client = -1};
    port->listener = peer_bind_loopback(number, &number);
    if (port->listener < 0)
        report_errno("listen for gdb on", g_strdup_printf("127.0.0.1:%u", number));
    /* Say it now, since later the message would land in the middle of a line of the machine's. */
    report("in gdb: target remote 127.0.0.1:%u", number);
}

void gdb_port_bind_file(struct gdb_port *port, const char *path)
{
    *port = (struct gdb_port){.bound = true, .listener = socket_file_open(path), .client = -1};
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

static void hear_gdb(struct gdb_port *port, int line)
{
    char bytes[PIECE_SIZE];
    ssize_t count;

    if (port->client < 0) {
        port->client = peer_accept_own(port->listener, "gdb", &port->refusals);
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
