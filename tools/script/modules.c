/* Reads each module's needs from the module itself, since a build tree has no modules.dep. */
#include "tools/script/modules.h"

#include <fts.h>
#include <string.h>

#include "formats/unpack/packed.h"
#include "lib/elf_bits.h"
#include "tools/report.h"
#include "tools/signals.h"
#include "tools/unpack.h"

#define BUILT_IN_LIST "modules.builtin"

/* Linux takes - and _ in a module's name for the same. */
static char *plain_name(const char *name, size_t length)
{
    return g_strdelimit(g_strndup(name, length), "-", '_');
}

/* NULL if the file is no module. */
static char *name_of_file(const char *file)
{
    static const char *const endings[] = {".ko", ".ko.gz", ".ko.xz", ".ko.zst"};

    for (size_t i = 0; i < ARRAY_SIZE(endings); i++) {
        if (g_str_has_suffix(file, endings[i]))
            return plain_name(file, strlen(file) - strlen(endings[i]));
    }
    return NULL;
}

static void note_file(struct modules *modules, const FTSENT *entry)
{
    char *name = name_of_file(entry->fts_name);

    if (name)
        g_hash_table_insert(
            modules->paths, g_strdup(name),
            g_slist_append(g_hash_table_lookup(modules->paths, name), g_strdup(entry->fts_path)));
}

/* Links to folders are not followed: an installed tree has two, to its sources. */
struct modules modules_search(const char *folder)
{
    struct modules modules = {
        .folder = folder,
        .paths = g_hash_table_new(g_str_hash, g_str_equal),
        .seen = g_hash_table_new(g_str_hash, g_str_equal),
        .picked = g_array_new(false, false, sizeof(struct module)),
    };
    char *roots[] = {(char *)folder, NULL};
    FTS *walk;

    file_require_folder(folder);
    walk = fts_open(roots, FTS_PHYSICAL | FTS_COMFOLLOW | FTS_NOCHDIR | FTS_NOSTAT, NULL);
    if (!walk)
        report_errno("read", folder);
    for (const FTSENT *entry; (entry = fts_read(walk));) {
        signals_check();
        if (entry->fts_info != FTS_D && entry->fts_info != FTS_DP)
            note_file(&modules, entry);
    }
    fts_close(walk);
    if (g_hash_table_size(modules.paths) == 0 &&
        !file_identify(g_build_filename(folder, BUILT_IN_LIST, NULL)).exists)
        report_fatal("%s holds no kernel modules", folder);
    return modules;
}

static struct blob read_module(const char *path)
{
    struct blob contents = file_read(path);
    struct kernel_error error;
    uint64_t room;

    if (packed_recognise(contents.data, contents.size) &&
        !unpack_file(path, contents, &contents, &room, &error))
        report_fatal("cannot unpack the module %s: %s", path, error.text);
    if (contents.size < strlen(ELF_MAGIC) ||
        memcmp(contents.data, ELF_MAGIC, strlen(ELF_MAGIC)) != 0)
        report_fatal("%s is no kernel module", path);
    return contents;
}

/* The section .modinfo is a row of strings KEY=VALUE, of which `depends` is never the first. */
static char **needs_of(struct blob module)
{
    static const char key[] = "\0depends=";
    const char *end = (const char *)module.data + module.size;
    const char *found = memmem(module.data, module.size, key, sizeof(key) - 1);
    const char *value = found ? found + sizeof(key) - 1 : end;

    return g_strsplit(g_strndup(value, strnlen(value, end - value)), ",", 0);
}

bool modules_pick(struct modules *modules, const char *name)
{
    struct module module = {.name = plain_name(name, strlen(name))};
    const GSList *files = g_hash_table_lookup(modules->paths, module.name);

    if (!files || !g_hash_table_add(modules->seen, (void *)module.name))
        return files;
    if (files->next)
        report_fatal("the module %s is both %s and %s: give --modules the folder of one kernel",
                     name, (char *)files->data, (char *)files->next->data);
    module.contents = read_module(files->data);
    for (char **needed = needs_of(module.contents); *needed; needed++) {
        if (!modules_pick(modules, *needed))
            report_fatal("%s needs the module %s, which is not in %s", (char *)files->data, *needed,
                         modules->folder);
    }
    g_array_append_val(modules->picked, module);
    return true;
}

bool modules_is_built_in(const struct modules *modules, const char *name)
{
    const char *wanted = plain_name(name, strlen(name));
    char *list;

    if (!g_file_get_contents(g_build_filename(modules->folder, BUILT_IN_LIST, NULL), &list, NULL,
                             NULL))
        return false;
    for (char **line = g_strsplit(list, "\n", 0); *line; line++) {
        if (g_strcmp0(name_of_file(g_path_get_basename(*line)), wanted) == 0)
            return true;
    }
    return false;
}
