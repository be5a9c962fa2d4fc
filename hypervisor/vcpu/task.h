/* Hardware task switches, for a back end whose CPU does not carry them out. */
#pragma once

#include "ephor/task.h"

struct vcpu;

/* See exit_task_switch(). */
void task_switch(struct vcpu *vcpu, enum ephor_task_cause cause, uint16_t selector,
                 unsigned length);
