/* What the loader keeps with each partition for debugging it. */
#pragma once

#include "lib/base.h"

struct debug_state {
    bool attached;   /* gdb decides when it runs */
    uint32_t traced; /* a bit for each ephor_exit_kind; it outlasts a restart */
    uint16_t trace_tag;
};
