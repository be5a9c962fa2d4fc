/* The service vCPUs, which answer guests and their device models on the CPU where they call. */
#pragma once

/* Creates a service vCPU for each CPU. */
void service_init(void);
