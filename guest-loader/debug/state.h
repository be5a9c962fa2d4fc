/* What the loader keeps with each partition for debugging it. */
#pragma once

#include "lib/base.h"

#define DEBUG_REPORT_SIZE 2048

struct debug_state {
    bool attached;   /* gdb decides when it runs */
    uint32_t traced; /* a bit for each ephor_exit_kind; it outlasts a restart */
    uint16_t trace_tag;
    bool report_is_due;
    char report[DEBUG_REPORT_SIZE]; /* the lines on its last crash, or none */
};
