/*
 * Updates a folder without losing the user's files. A list in the folder has the digest, size and
 * name of every file that this command ever wrote there. A file that matches a line is a mere copy,
 * and may be replaced. The list is written before the files, so it is complete however the command
 * ends.
 */
#include "tools/folder.h"

#include <glib.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config/scan.h"
#include "lib/parse.h"
#include "tools/appraisal.h"
#include "tools/copy.h"
#include "tools/digest.h"
#include "tools/disks.h"
#include "tools/grub.h"
#include "tools/report.h"

#define LIST_NAME    MEDIUM_FOLDER "/.written"
#define LIST_HEADING "# Version 1 of the list of what `ephor image` wrote here, and may replace."

struct folder {
    const char *path;
    const struct setup *setup;
    bool has_secrets;
    bool had_list;
    GString *list;
    GHashTable *lines; /* the set of those in the list */
};

static const char *path_of(const struct folder *folder, const char *name)
{
    return g_build_filename(folder->path, name, NULL);
}

static const char *line_for(const char *name, uint64_t digest, uint64_t size)
{
    return g_strdup_printf("%016lx %lu %s", digest, size, name);
}

static void add_line(struct folder *folder, const char *line)
{
    if (g_hash_table_add(folder->lines, (void *)line))
        g_string_append_printf(folder->list, "%s\n", line);
}

static void read_list(struct folder *folder)
{
    const char *path = path_of(folder, LIST_NAME);
    struct blob list = blob_of_text(LIST_HEADING);
    char *line;
    char *rest;

    folder->had_list = access(path, F_OK) == 0;
    if (folder->had_list)
        list = file_read(path);
    rest = g_strndup(list.data, list.size);
    line = scan_next_line(&rest);
    if (g_strcmp0(line, LIST_HEADING) != 0)
        draft_refuse(path, "it is not a list that this version of Ephor knows");
    for (; line; line = scan_next_line(&rest))
        add_line(folder, line);
}

static double time_of(const char *path)
{
    struct stat status;

    if (stat(path, &status) != 0)
        return 0;
    return (double)status.st_mtim.tv_sec + (double)status.st_mtim.tv_nsec / NS_PER_SECOND;
}

/*
 * Ephor 0.1.0 kept no list. It wrote GRUB's script last, and the loader a moment before, so a file
 * with a date close to theirs came from the same run.
 */
static bool is_from_last_run(const struct folder *folder, const char *path)
{
    double loader = time_of(path_of(folder, MEDIUM_FOLDER "/" MEDIUM_LOADER));
    double script = time_of(path_of(folder, MEDIUM_FOLDER "/" GRUB_SCRIPT));
    double time = time_of(path);

    return !folder->had_list && loader > 0 && time <= script &&
           labs((long)(time - loader)) <= APPRAISAL_SAME_RUN_SECONDS;
}

/*
 * Whether BOOTX64.EFI is a copy of Ephor's. On a PC's real system partition it may start another
 * system, and must then stay.
 */
static bool is_own_boot_program(const struct folder *folder, const char *path)
{
    struct blob ours;

    return !file_try_read(path_of(folder, MEDIUM_FOLDER "/" MEDIUM_EFI_COPY), &ours) &&
           blob_equals(file_read(path), ours);
}

/* Ephor's own programs may be replaced in any version, unless the name is a symbolic link. */
static bool is_product(const char *name, const char *path)
{
    struct stat status;

    return parse_word(&name, MEDIUM_FOLDER "/") && medium_is_product(name) &&
           lstat(path, &status) == 0 && S_ISREG(status.st_mode);
}

/* The line that the file now in the folder would have on the list, or NULL if there is none. */
static const char *describe_present(const char *name, const char *path)
{
    const char *problem;
    const char *line;
    int descriptor;
    uint64_t size;

    if (!file_identify(path).exists)
        return NULL;
    problem = file_try_open(path, &descriptor, &size);
    if (problem)
        report_fatal("cannot replace %s: %s", path, problem);
    line = line_for(name, digest_range(descriptor, path, 0, size), size);
    close(descriptor);
    return line;
}

/*
 * Whether to replace a file that exists with other contents. Exits if the file is of value. Returns
 * false only for another system's BOOTX64.EFI, which is left alone.
 */
static bool may_replace(const struct folder *folder, const char *name, const char *present)
{
    const char *path = path_of(folder, name);

    if (inputs_find(folder->setup->inputs, path))
        report_fatal("cannot write %s: the image is made from that file", path);
    close(draft_hold_old(path));
    if (g_hash_table_contains(folder->lines, present) || is_product(name, path))
        return true;
    if (strcmp(name, MEDIUM_EFI_PROGRAM) != 0) {
        if (!is_from_last_run(folder, path))
            draft_refuse(path, "it was changed, or put there, by somebody else");
    } else if (!is_own_boot_program(folder, path)) {
        report("kept the existing %s; add a boot entry for \\" MEDIUM_FOLDER "\\" MEDIUM_EFI_COPY,
               path);
        return false;
    }
    return true;
}

/*
 * Returns whether the file needs writing. If the file in the folder is itself an input of the
 * configuration, it is the original and no copy, so it stays off the list.
 */
static bool plan(struct folder *folder, const struct boot_file *file)
{
    const char *path = path_of(folder, file->name);
    const char *present = describe_present(file->name, path);
    const char *wanted =
        file->disk ? line_for(file->name, disks_digest(file->disk), file->disk->size)
                   : line_for(file->name, digest_blob(file->contents), file->contents.size);
    bool differs = !present || strcmp(present, wanted) != 0;

    if (present && differs) {
        if (!may_replace(folder, file->name, present))
            return false;
        add_line(folder, present);
    }
    if (!inputs_find(folder->setup->inputs, path))
        add_line(folder, wanted);
    return differs;
}

static void write_file(const struct folder *folder, const struct boot_file *file)
{
    const char *path = path_of(folder, file->name);
    struct draft draft;

    file_make_parents(path);
    draft = folder->has_secrets ? draft_begin_private(path) : draft_begin(path);
    if (file->disk) {
        draft_resize(&draft, file->disk->size);
        copy_sparse(&draft, 0, file->disk->path, file->disk->file_size);
    } else {
        draft_write(&draft, 0, file->contents);
    }
    draft_commit(&draft);
}

void folder_write(const char *path, const struct boot_file *files, size_t count,
                  const struct setup *setup)
{
    struct folder folder = {
        .path = path,
        .setup = setup,
        .has_secrets = inputs_have_secrets(setup->inputs),
        .list = g_string_new(NULL),
        .lines = g_hash_table_new(g_str_hash, g_str_equal),
    };
    bool *needed = g_new(bool, count);

    read_list(&folder);
    for (size_t i = 0; i < count; i++)
        needed[i] = plan(&folder, &files[i]);
    write_file(&folder,
               &(struct boot_file){.name = LIST_NAME, .contents = blob_of_text(folder.list->str)});
    for (size_t i = 0; i < count; i++) {
        if (needed[i])
            write_file(&folder, &files[i]);
    }
}
