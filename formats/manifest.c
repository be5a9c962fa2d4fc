/* Looks a file up in the manifest of a signed medium. */
#include "formats/manifest.h"

#include "lib/string.h"

#define NAME_COLUMN (SHA256_DIGITS + sizeof(MANIFEST_SEPARATOR) - 1)

bool manifest_find(const char *manifest, size_t size, const char *name, struct sha256 *digest)
{
    size_t name_length = strlen(name);
    const char *line = manifest;

    for (const char *end = manifest; end < manifest + size; end++) {
        if (*end != '\n')
            continue;
        if (*line != '#' && (size_t)(end - line) == NAME_COLUMN + name_length &&
            memcmp(line + NAME_COLUMN, name, name_length) == 0) {
            memcpy(digest->text, line, SHA256_DIGITS);
            digest->text[SHA256_DIGITS] = '\0';
            return true;
        }
        line = end + 1;
    }
    return false;
}
