/* Paths as the firmware wants them: in UTF-16, with backslashes. */
#include "efi/path.h"

#include "lib/string.h"
#include "lib/unicode.h"

static size_t length_of(const uint16_t *path)
{
    size_t length = 0;

    while (path[length])
        length++;
    return length;
}

void path_cut_last(uint16_t *path)
{
    size_t length = length_of(path);

    while (length && path[length] != '\\')
        length--;
    path[length] = 0;
}

static bool is_separator(char character)
{
    return character == '/' || character == '\\';
}

/* Takes one part of a path. Not every firmware understands . and .. itself. */
static bool append_part(uint16_t *joined, const char **path)
{
    const char *start = *path;
    size_t old_length = length_of(joined);
    size_t length = old_length;
    size_t part_length;

    joined[length++] = '\\';
    while (**path && !is_separator(**path)) {
        uint32_t code = utf8_take(path);

        /* Firmware knows only the characters that fit one unit. */
        if (code > UTF16_LAST_SINGLE || length + 2 >= PATH_SIZE)
            return false;
        joined[length++] = (uint16_t)code;
    }
    part_length = (size_t)(*path - start);
    if (part_length > 2 || strncmp(start, "..", part_length) != 0) {
        joined[length] = 0;
        return true;
    }
    joined[old_length] = 0;
    if (part_length == 2)
        path_cut_last(joined);
    return true;
}

bool path_join(uint16_t joined[PATH_SIZE], const uint16_t *folder, const char *path)
{
    size_t length = is_separator(*path) ? 0 : length_of(folder);

    if (length + 2 >= PATH_SIZE)
        return false;
    memcpy(joined, folder, length * sizeof(*folder));
    joined[length] = 0;
    while (*path) {
        if (is_separator(*path))
            path++;
        else if (!append_part(joined, &path))
            return false;
    }
    return true;
}
