/* Hardware task switches (Intel SDM volume 3, "Task Switching"). */
#pragma once

#include "ephor/emulation.h"
#include "lib/base.h"

/* Fills in the answer. */
void taskswitch_serve(struct ephor_emulation *task);
