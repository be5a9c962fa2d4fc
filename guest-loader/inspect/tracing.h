/* Which of a partition's exits the hypervisor records. It outlasts a restart. Zeroed: none. */
#pragma once

#include "lib/base.h"

struct tracing {
    uint32_t kinds; /* a bit for each ephor_exit_kind */
    uint16_t tag;   /* unlike an id, it still names the partition when its run is over */
    struct ephor_trace_ring *rings; /* all partitions' records go here; NULL until one is traced */
};
