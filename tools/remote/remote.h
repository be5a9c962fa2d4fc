/* `ephor remote`: manages a running machine. docs/remote.md describes it. */
#pragma once

#include "tools/options.h"
#include "tools/remote/client.h"

/* Each returns the exit status. */
enum remote_status remote_main(const struct options *options);

/* interact.c. Runs a command of the shell, or with no words the shell, on standard input and
 * output. */
enum remote_status interact(const char *target, char **words);

/* from_ssh.c. Does what an ssh server's client has asked for. */
enum remote_status from_ssh(const char *target);

/* The commands that run on this computer. `words` follow the command's name, and end with NULL. */
enum remote_status apply_command(const char *target, char **words);
enum remote_status dump_command(const char *target, char **words);
enum remote_status download_command(const char *target, char **words);
enum remote_status upload_command(const char *target, char **words);
enum remote_status metrics_command(const char *target, char **words);
enum remote_status migrate_command(const char *target, char **words);
enum remote_status profile_command(const char *target, char **words);
enum remote_status screenshot_command(const char *target, char **words);
enum remote_status update_command(const char *target, char **words);
enum remote_status vnc_command(const char *target, char **words);
