/* The service vCPUs, which answer guests and their device models on the CPU where they call. */
#pragma once

/* Creates one for each CPU. */
void service_init(void);
