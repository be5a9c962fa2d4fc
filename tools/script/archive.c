/* The "newc" format of cpio, as Linux's Documentation/driver-api/early-userspace describes it. */
#include "tools/script/archive.h"

#include <string.h>
#include <sys/stat.h>

#define ALIGNMENT   4
#define FOLDER_MODE (S_IFDIR | S_IRWXU | S_IRGRP | S_IXGRP | S_IROTH | S_IXOTH)

enum field {
    FIELD_MODE = 1,
    FIELD_LINKS = 4,
    FIELD_SIZE = 6,
    FIELD_NAME_SIZE = 11,
    FIELDS = 13,
};

struct archive archive_new(void)
{
    return (struct archive){g_string_new(NULL), g_hash_table_new(g_str_hash, g_str_equal)};
}

static void append_padded(GString *bytes, const void *data, size_t size)
{
    g_string_append_len(bytes, data, (gssize)size);
    while (bytes->len % ALIGNMENT)
        g_string_append_c(bytes, '\0');
}

static void append_entry(GString *bytes, const char *name, unsigned mode, struct blob contents)
{
    const size_t fields[FIELDS] = {
        [FIELD_MODE] = mode,
        [FIELD_LINKS] = 1,
        [FIELD_SIZE] = contents.size,
        [FIELD_NAME_SIZE] = strlen(name) + 1,
    };

    g_string_append(bytes, "070701");
    for (size_t i = 0; i < FIELDS; i++)
        g_string_append_printf(bytes, "%08zx", fields[i]);
    append_padded(bytes, name, fields[FIELD_NAME_SIZE]);
    append_padded(bytes, contents.data, contents.size);
}

void archive_add(struct archive *archive, const char *path, unsigned mode, struct blob contents)
{
    if (strcmp(path, "/") == 0 || !g_hash_table_add(archive->paths, (void *)path))
        return;
    archive_add(archive, g_path_get_dirname(path), FOLDER_MODE, blob_of_text(""));
    append_entry(archive->bytes, path + strlen("/"), mode, contents);
}

void archive_end(struct archive *archive)
{
    append_entry(archive->bytes, "TRAILER!!!", 0, blob_of_text(""));
}
