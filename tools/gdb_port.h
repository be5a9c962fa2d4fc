/*
 * Where `ephor run` listens for gdb: a TCP port on the loopback address, or a Unix socket. It joins
 * the user who started the command, and nobody else, to the machine's second UART.
 */
#pragma once

#include <poll.h>

#include "lib/base.h"

#define GDB_PORT_OPTION "gdb=com2"
#define GDB_PORT_POLLS  2

/* Zeroed, it is not in use. */
struct gdb_port {
    bool bound;
    bool listening;
    int listener;
    int client;        /* one at a time, or -1 */
    unsigned refusals; /* that were reported */
};

/* Takes and names the port, or a free one for 0, so that a mistake shows before anything boots. */
void gdb_port_bind(struct gdb_port *port, uint16_t number);

/* The same for a Unix socket. */
void gdb_port_bind_file(struct gdb_port *port, const char *path);

/* Call it once the machine reads its UART. Until then gdb is refused; on a port it tries again. */
void gdb_port_listen(struct gdb_port *port);

static inline bool gdb_port_is_connected(const struct gdb_port *port)
{
    return port->listening && port->client >= 0;
}

/* The first fills in `polls` before a poll(), and the second acts on its results. */
void gdb_port_ask(const struct gdb_port *port, int line, struct pollfd polls[GDB_PORT_POLLS]);
void gdb_port_serve(struct gdb_port *port, int line, const struct pollfd polls[GDB_PORT_POLLS]);
