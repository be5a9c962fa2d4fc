/* What CPUID says of a partition's shape: it is one package, with a core for each vCPU. */
#pragma once

#include "ephor/state.h"
#include "lib/base.h"

/*
 * Completes a table with the number of vCPUs, and with whether the hypervisor shows itself. A
 * snapshot's table may have these already, and then stays as it is.
 */
void topology_describe(struct ephor_cpuid *table, unsigned vcpus, bool paravirt);
