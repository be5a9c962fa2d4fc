/* Sizes and sets of CPUs as text, in the notation of ephor.conf. */
#pragma once

#include "ephor/control.h"
#include "lib/base.h"

/* Returned by value, so that a call can stand among the arguments of a message. */
struct size_text {
    char text[24];
};

struct cpus_text {
    char text[EPHOR_MAX_CPUS * 4];
};

/* Such as 640K, 256M or 5G. A size of 10M or more that is not whole is rounded down to MiB. */
struct size_text units_size(uint64_t bytes);

/* The members below `cpu_count`, such as 0,2-5. */
struct cpus_text units_cpus(const struct ephor_cpuset *set, unsigned cpu_count);
