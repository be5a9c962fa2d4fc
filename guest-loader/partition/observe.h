/* What a guest with the privilege `observe` may read. */
#pragma once

#include "lib/base.h"

/* For a service vCPU: answers EPHOR_CALL_OBSERVE for the partition `id`. */
int64_t observe_serve(uint32_t id, uint64_t observation_address);
