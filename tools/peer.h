/* Who is at the other end of a connection within this host. */
#pragma once

#include <sys/types.h>

#include "lib/base.h"

/*
 * Finds the user who made the other end of a Unix socket, or of a TCP connection on the IPv4
 * loopback address. Returns NULL, or the reason why that cannot be told. It allocates nothing.
 */
MUST_CHECK const char *peer_find_user(int connection, uid_t *user);

/*
 * Accepts a connection if it is this user's, and otherwise returns -1. It decides at once, and
 * reads nothing. It reports the first few refusals, which `refusals` counts, as being for
 * `purpose`.
 */
int peer_accept_own(int listener, const char *purpose, unsigned *refusals);

/*
 * A socket that does not block, bound to this port of 127.0.0.1, or for 0 to a free one. `bound`
 * gets the port. Returns -1 with errno set if it fails.
 */
int peer_bind_loopback(uint16_t port, uint16_t *bound);
