/*
 * The socket of `ephor run --socket`. Each connection is one session of the management protocol
 * (docs/protocol.md), and all share the machine's mailbox. It waits for nobody.
 */
#pragma once

#include <poll.h>

#include "formats/protocol.h"
#include "tools/mailbox.h"

#define SWITCHBOARD_POLLS (PROTOCOL_SESSIONS + 2)

struct switchboard;

/* Clients can connect at once, and are served when the machine has booted. `path` may be NULL. */
struct switchboard *switchboard_open(const char *path, struct mailbox *mailbox);

/* Takes a connected socket as a client. A session must be free. */
void switchboard_adopt(struct switchboard *board, int connection);

/*
 * The first fills in `polls` before a poll(), and the second acts on its results. Both take NULL,
 * for a run without a socket.
 */
void switchboard_ask(const struct switchboard *board, struct pollfd polls[SWITCHBOARD_POLLS]);
void switchboard_serve(struct switchboard *board, const struct pollfd polls[SWITCHBOARD_POLLS]);
