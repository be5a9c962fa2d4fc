/* Hardware task switches (Intel SDM volume 3, "Task Switching"), on a service vCPU. */
#pragma once

#include "ephor/task.h"
#include "lib/base.h"

/* Answers the request. The caller keeps the partition's other vCPUs from switching meanwhile. */
void taskswitch_serve(uint32_t partition, struct ephor_task_switch *request);
