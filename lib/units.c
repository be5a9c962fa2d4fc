/* Sizes and sets of CPUs as text. */
#include "lib/units.h"

#include "lib/cpuset.h"
#include "lib/format.h"

struct size_text units_size(uint64_t bytes)
{
    struct size_text size;

    if (bytes == 0)
        format(size.text, sizeof(size.text), "0");
    else if (is_aligned(bytes, GIB))
        format(size.text, sizeof(size.text), "%lluG", bytes / GIB);
    else if (is_aligned(bytes, MIB) || bytes >= 10 * MIB)
        format(size.text, sizeof(size.text), "%lluM", bytes / MIB);
    else
        format(size.text, sizeof(size.text), "%lluK", (bytes + KIB - 1) / KIB);
    return size;
}

struct cpus_text units_cpus(const struct ephor_cpuset *set, unsigned cpu_count)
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
