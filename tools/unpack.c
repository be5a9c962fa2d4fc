/* Unpacks with the code that the loader uses. */
#include "tools/unpack.h"

#include <glib.h>

#include "formats/unpack/packed.h"
#include "tools/report.h"
#include "tools/signals.h"

bool unpack_file(const char *path, struct blob packed, struct blob *unpacked, uint64_t *room,
                 struct kernel_error *error)
{
    struct packed_output output = {.breathe = signals_check};
    struct packed_file file;
    bool success;

    if (!packed_open(&file, packed.data, packed.size, error))
        return false;
    /* The size is the file's own claim. GLib would abort, and skip the clean-up. */
    output.data = g_try_malloc0(max_u64(file.room, 1));
    if (!output.data)
        report_fatal("out of memory to unpack %s", path);
    output.workspace = g_malloc(PACKED_WORKSPACE_SIZE);
    success = packed_unpack(&file, &output, error);
    g_free(output.workspace);
    if (success) {
        *unpacked = (struct blob){output.data, output.size};
        *room = file.room;
    }
    return success;
}
