/* A Unix socket with a name in the file system. */
#pragma once

/*
 * Returns a new socket that does not block, bound to `path` so that only this user can open it. The
 * name is removed on exit. It replaces only a socket that no process holds, and exits if anything
 * else is there.
 */
int socket_file_open(const char *path);
