/* Checks each file in the very memory that is handed on, so a medium cannot answer differently
 * later. */
#include "efi/verify.h"

#include "formats/manifest.h"
#include "lib/string.h"

/*
 * `ephor image` fills the anchor in. Volatile, so that the compiler does not assume it to be empty.
 */
static volatile struct manifest_anchor anchor = {.mark = MANIFEST_ANCHOR_MARK};

static struct file manifest;

bool verify_is_required(void)
{
    return anchor.digest.text[0] != '\0';
}

static void read_unchanged(const char *path, struct sha256 expected, struct file *file)
{
    if (!volume_read(path, file))
        firmware_fail("%s was signed, but is missing or cannot be read", path);
    if (strcmp(sha256_of(file->data, file->size).text, expected.text) != 0)
        firmware_fail("%s was changed after it was signed", path);
}

void verify_begin(void)
{
    if (verify_is_required())
        read_unchanged(MANIFEST_FILE, anchor.digest, &manifest);
}

bool verify_read(const char *path, struct file *file)
{
    struct sha256 expected;

    if (!verify_is_required())
        return volume_read(path, file);
    if (!manifest_find((const char *)manifest.data, manifest.size, path, &expected))
        return false;
    read_unchanged(path, expected, file);
    return true;
}
