/* How many CPUs and how much memory a machine needs, to run all its partitions at once. */
#pragma once

#include "tools/setup.h"

/* Beyond the guests' RAM and images: for firmware, hypervisor and loader, and for each vCPU. */
#define SIZING_SYSTEM_MEMORY (96 * MIB)
#define SIZING_VCPU_MEMORY   MIB

uint32_t sizing_cpus(const struct setup *setup);
uint64_t sizing_memory(const struct setup *setup);

/* Sets --cpus and --memory, unless they were given. `medium` is the boot medium's descriptor. */
void sizing_fill_defaults(struct options *options, const struct setup *setup, int medium);
