/* Turns interrupts and the hypervisor's events into signals to endpoints. */
#pragma once

#include "guests/lacon/kernel/ipc.h"

void signal_init(void);

/* Makes an endpoint listen to a source, or stop listening to a set of them. */
void signal_start(struct endpoint *endpoint, unsigned source);
void signal_stop(struct endpoint *endpoint, uint64_t sources);

void signal_raise(unsigned source);
void signal_handle_irq(unsigned irq);

/* The system call LACON_LISTEN. */
int64_t signal_listen(struct task *task, uint64_t number, uint64_t source);
