/* The names of exits: the kinds that both vendors share, and each one's own codes. */
#pragma once

#include "ephor/control.h"
#include "ephor/debug.h"
#include "lib/base.h"

/* Returned by value, so that a call can stand among the arguments of a message. */
struct exit_text {
    char text[48];
};

extern const char *const exits_kind_names[EPHOR_EXIT_KINDS];

/* What the guest did, such as "out 0x3f8". */
struct exit_text exits_describe(const struct ephor_trace_record *record);
