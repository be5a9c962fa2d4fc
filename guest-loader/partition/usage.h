/* Where a partition's time has gone, for `top` and for guests that may observe. Any vCPU. */
#pragma once

#include "lib/base.h"

/* In TSC ticks since its start, and summed over its vCPUs. */
struct partition_usage {
    uint64_t time; /* when this was measured */
    uint64_t guest;
    uint64_t hypervisor;
    uint64_t loader;
    uint64_t wait;
    uint64_t exits;
};

struct partition_usage usage_measure(uint32_t id, unsigned vcpus);
