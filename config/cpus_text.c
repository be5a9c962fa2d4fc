/* Sets of CPUs as text. */
#include "config/cpus_text.h"

#include "lib/cpuset.h"
#include "lib/format.h"

struct cpus_text cpus_text_of(const struct ephor_cpuset *set, unsigned cpu_count)
{
    struct cpus_text cpus = {""};
    size_t length = 0;
    unsigned first = cpuset_next(set, 0);

    while (first < cpu_count) {
        unsigned last = first;

        while (last + 1 < cpu_count && cpuset_has(set, last + 1))
            last++;
        length += format(cpus.text + length, sizeof(cpus.text) - length, "%s%u", length ? "," : "",
                         first);
        if (last != first)
            length += format(cpus.text + length, sizeof(cpus.text) - length, "-%u", last);
        first = cpuset_next(set, last + 1);
    }
    return cpus;
}
