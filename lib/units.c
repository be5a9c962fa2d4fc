/* Sizes as text. */
#include "lib/units.h"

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
