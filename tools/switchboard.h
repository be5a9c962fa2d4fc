/*
 * The socket of `ephor run --socket`. Each connection is one session of the management protocol
 * (docs/protocol.md), and all share one UART of the machine. It waits for nobody.
 */
#pragma once

#include <poll.h>

#include "formats/protocol.h"

#define SWITCHBOARD_OPTION "remote=com3"
#define SWITCHBOARD_POLLS  (PROTOCOL_SESSIONS + 2)

struct switchboard;

/* Clients can connect at once, and are served when the machine has booted. */
struct switchboard *switchboard_open(const char *path);

/* `line` is this command's end of the UART, which `overruns` if it takes bytes without room. */
void switchboard_plug(struct switchboard *board, int line, bool overruns);

/*
 * The first fills in `polls` before a poll(), and the second acts on its results. Both take NULL,
 * for a run without a socket.
 */
void switchboard_ask(const struct switchboard *board, struct pollfd polls[SWITCHBOARD_POLLS]);
void switchboard_serve(struct switchboard *board, const struct pollfd polls[SWITCHBOARD_POLLS]);
