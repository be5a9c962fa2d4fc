/* Finds and reads the vendors' files of microcode. */
#include "tools/microcode.h"

#include <dirent.h>
#include <errno.h>
#include <glib.h>
#include <string.h>

#include "tools/distribution.h"
#include "tools/microcode_index.h"
#include "tools/report.h"
#include "tools/signals.h"

/*
 * A vendor's folder may also hold notes, signatures and compressed copies. Debian adds .initramfs
 * to the name of an update that is safe only early in a boot, which is when Ephor loads it.
 */
#define FILE_NAMES "^([0-9a-f]{2}(-[0-9a-f]{2}){2}(\\.initramfs)?|microcode_amd.*\\.bin)$"

static const struct {
    const char *name;
    const char *folder;
    const char *package;
} vendors[] = {
    {"Intel", "intel-ucode", "intel-microcode"},
    {"AMD", "amd-ucode", "amd64-microcode"},
};

static void add_update(void *index, const struct microcode_update *update)
{
    microcode_index_add(index, update);
}

static void read_file(struct microcode_index *index, const char *path)
{
    struct blob file = file_read(path);
    struct microcode_reader reader = {file.data, file.size, 0, add_update, index};
    const char *problem =
        microcode_is_amd(&reader) ? microcode_read_amd(&reader) : microcode_read_intel(&reader);

    signals_check();
    if (problem)
        report_fatal("cannot take microcode from %s: at byte %zu, %s. Name other files with "
                     "--microcode, or " MICROCODE_NONE,
                     path, reader.offset, problem);
}

/* In the order of their names, so that the same files always give the same medium. */
static void read_folder(struct microcode_index *index, const char *folder)
{
    struct dirent **entries;
    int count = scandir(folder, &entries, NULL, alphasort);

    if (count < 0 && errno != ENOENT)
        report_errno("read", folder);
    for (int i = 0; i < count; i++) {
        if (g_regex_match_simple(FILE_NAMES, entries[i]->d_name, 0, 0))
            read_file(index, g_build_filename(folder, entries[i]->d_name, NULL));
    }
}

/* Returns whether the file or folder has an update for any CPU. */
static bool read_path(struct microcode_index *index, const char *path, bool is_folder)
{
    unsigned before = index->candidates->len;

    if (is_folder)
        read_folder(index, path);
    else
        read_file(index, path);
    return index->candidates->len > before;
}

static void read_packages(struct microcode_index *index)
{
    for (size_t i = 0; i < ARRAY_SIZE(vendors); i++) {
        const char *folder = g_build_filename(distribution_firmware(), vendors[i].folder, NULL);

        if (!read_path(index, folder, true))
            report("the medium gets no microcode for %s CPUs, as %s has none: install the "
                   "package %s",
                   vendors[i].name, folder, vendors[i].package);
    }
}

struct blob microcode_gather(char **paths)
{
    struct microcode_index index = microcode_index_new();

    if (!*paths)
        read_packages(&index);
    for (char **path = paths; *path && strcmp(*path, MICROCODE_NONE) != 0; path++) {
        if (!read_path(&index, *path, g_file_test(*path, G_FILE_TEST_IS_DIR)))
            report_fatal("cannot take microcode from %s: it holds no update", *path);
    }
    return microcode_index_write(&index);
}
