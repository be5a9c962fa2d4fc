/*
 * The management protocol (docs/protocol.md), from a client's bytes to a command and back:
 *
 *   remote.c, ports.c   move bytes: the serial line, a partition's ports, and with mailbox.c
 *                       the socket of `ephor run`
 *   channel.c           gives them to a sandbox, which knows the frames and the rules
 *   shell/visit.c       runs each command in a fiber, whose output waits in a backlog
 *
 * No step waits for a client. Main vCPU only.
 */
#pragma once

#include "lib/base.h"

/* Opens the UART that the boot option remote= names. Call it before any partition starts. */
void remote_init(void);

void remote_poll(void);

/* Whether a client's command is changing something, or has only just done so. */
bool remote_is_working(void);
