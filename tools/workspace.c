/* The temporary folder. */
#include "tools/workspace.h"

#include <ftw.h>
#include <glib.h>
#include <stdio.h>
#include <stdlib.h>

#include "tools/report.h"
#include "tools/signals.h"

#define MAX_OPEN_FOLDERS 8

static char *folder;

const char *workspace_folder(void)
{
    const char *parent = g_get_tmp_dir();
    char *name;

    if (folder)
        return folder;
    name = g_build_filename(parent, "ephor-XXXXXX", NULL);
    if (!g_mkdtemp(name))
        report_errno("create a temporary folder in", parent);
    folder = name;
    atexit(workspace_remove);
    return folder;
}

const char *workspace_path(const char *name)
{
    return g_build_filename(workspace_folder(), name, NULL);
}

const char *workspace_put(const char *name, struct blob contents)
{
    const char *path = workspace_path(name);
    GError *error = NULL;

    signals_check();
    if (g_mkdir_with_parents(g_path_get_dirname(path), ACCESSPERMS) != 0)
        report_errno("write", path);
    if (!g_file_set_contents_full(path, contents.data, (gssize)contents.size,
                                  G_FILE_SET_CONTENTS_NONE, DEFFILEMODE, &error))
        report_fatal("cannot write %s: %s", path, error->message);
    return path;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status;
    (void)kind;
    (void)place;
    remove(path);
    return 0;
}

void workspace_remove(void)
{
    if (folder)
        nftw(folder, remove_entry, MAX_OPEN_FOLDERS, FTW_DEPTH | FTW_PHYS);
    folder = NULL;
}
