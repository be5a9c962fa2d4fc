/* The service vCPUs, which answer forwarded exits on the CPU where they happen. */
#pragma once

/* Creates one for each CPU. */
void service_init(void);
