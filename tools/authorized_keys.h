/* The public keys that may log in to a gateway. */
#pragma once

/*
 * Returns the keys of a file in the form that sshd reads. Exits if there is none, or if any line is
 * something else, since sshd would skip that in silence. No message quotes the file.
 */
const char *authorized_keys_read(const char *path);
