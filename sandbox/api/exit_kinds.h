/* The names of the kinds of exit, which the loader and the inspector both show. */
#pragma once

#include "ephor/control.h"

/* `kind` is below EPHOR_EXIT_KINDS. */
static inline const char *exit_kind_name(unsigned kind)
{
    static const char *const names[EPHOR_EXIT_KINDS] = {
        [EPHOR_EXIT_INTERRUPT] = "interrupt",
        [EPHOR_EXIT_WINDOW] = "window",
        [EPHOR_EXIT_CPUID] = "cpuid",
        [EPHOR_EXIT_MSR] = "msr",
        [EPHOR_EXIT_PORT] = "port",
        [EPHOR_EXIT_MMIO] = "mmio",
        [EPHOR_EXIT_HALT] = "halt",
        [EPHOR_EXIT_PAUSE] = "pause",
        [EPHOR_EXIT_CONTROL_REGISTER] = "control_register",
        [EPHOR_EXIT_HYPERCALL] = "hypercall",
        [EPHOR_EXIT_EXCEPTION] = "exception",
        [EPHOR_EXIT_OTHER] = "other",
    };

    return names[kind];
}
