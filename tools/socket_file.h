/* A Unix socket with a name in the file system. The command has at most one. */
#pragma once

/*
 * Binds a new Unix socket to `path`, so that only this user can open it, and removes the name on
 * exit. It replaces only a socket that no process holds, and exits if anything else is there.
 */
void socket_file_bind(int descriptor, const char *path);
