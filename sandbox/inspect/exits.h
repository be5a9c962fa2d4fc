/* The names of exits: each vendor's own codes. */
#pragma once

#include "ephor/control.h"
#include "ephor/debug.h"
#include "lib/base.h"

/* Returned by value, so that a call can stand among the arguments of a message. */
struct exit_text {
    char text[48];
};

/* What the guest did, such as "out 0x3f8". */
struct exit_text exits_describe(const struct ephor_trace_record *record, bool is_amd);
