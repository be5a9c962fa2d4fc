/* I/O ports for drivers in ring 3. */
#pragma once

#include "guests/lacon/kernel/task.h"

/* Opens the ports of the task that is about to run, and no others. */
void ports_activate(const struct task *task);

/* Whether a device that tasks may drive has this IRQ. */
bool ports_is_device_irq(uint64_t irq);

/* The system call LACON_PORTS_ENABLE. */
int64_t ports_enable(struct task *caller, uint64_t id, uint64_t first_port);
