/* Sets of CPUs as text, in the notation of ephor.conf. */
#pragma once

#include "ephor/control.h"

/* Returned by value, so that a call can stand among the arguments of a message. */
struct cpus_text {
    char text[EPHOR_MAX_CPUS * 4];
};

/* The members below `cpu_count`, such as 0,2-5. */
struct cpus_text cpus_text_of(const struct ephor_cpuset *set, unsigned cpu_count);
