/* Talks with `ephor run`, as ephor/verdict.h describes. Without its UART, nothing is sent. */
#pragma once

#include "lib/base.h"

/* `port` is that of a UART which the hypervisor has set up, or 0. */
void verdict_init(uint16_t port);
bool verdict_has_listener(void);

/* Something failed. That is never forgotten. */
void verdict_fail(void);

/* Each sends its state only if that differs from the last. */
void verdict_running(bool writing);
void verdict_idle(void);
void verdict_off(void);

/* Reads what `ephor run` has sent. Returns whether it asks for a power-off. */
bool verdict_listen(void);

/* Whether it has asked to hear when the machine is done, and the answer. */
bool verdict_is_asked_if_done(void);
void verdict_done(void);

/* Whether `ephor run` keeps what the machine has no room for, and has seen no Ctrl-] in it. */
bool verdict_input_can_wait(void);
