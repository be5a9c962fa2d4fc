/* Who is at the other end of a connection within this host. */
#pragma once

#include <sys/types.h>

#include "lib/base.h"

/*
 * Finds the user who made the other end of a Unix socket, or of a TCP connection on the IPv4
 * loopback address. Returns NULL, or the reason why that cannot be told. It allocates nothing.
 */
MUST_CHECK const char *peer_find_user(int connection, uid_t *user);
