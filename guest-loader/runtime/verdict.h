/* Talks with `ephor run`, as ephor/verdict.h describes. Without its UART, nothing is sent. */
#pragma once

#include "lib/base.h"

/* `port` is that of a UART which the hypervisor has set up, or 0. */
void verdict_init(uint16_t port);
bool verdict_has_listener(void);

/* Marks the whole run as failed, for good. */
void verdict_fail(void);

/* Each sends its state only if that differs from the last. */
void verdict_running(bool writing);
void verdict_idle(void);
void verdict_off(void);

/* Passes on what a guest has written to the test device's exit port. */
void verdict_status(uint8_t status);

/* Reads what `ephor run` has sent. Returns whether it asks for a power-off. */
bool verdict_listen(void);

/* Whether `ephor run` has asked to hear when the machine is done. verdict_done() answers. */
bool verdict_is_asked_if_done(void);
void verdict_done(void);

/*
 * Whether `ephor run` buffers the input that the machine has no room for, and has no Ctrl-]
 * waiting.
 */
bool verdict_input_can_wait(void);
