/* The temporary folder. */
#include "tools/workspace.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>

#include "tools/pool.h"
#include "tools/report.h"

#define MAX_OPEN_FOLDERS 8

static char *folder;

const char *workspace_parent(void)
{
    const char *parent = getenv("TMPDIR");

    return parent && *parent ? parent : P_tmpdir;
}

const char *workspace_folder(void)
{
    const char *parent = workspace_parent();
    char *name;

    if (folder)
        return folder;
    name = pool_format("%s/ephor-XXXXXX", parent);
    if (!mkdtemp(name))
        report_errno("create a temporary folder in", parent);
    folder = name;
    atexit(workspace_remove);
    return folder;
}

const char *workspace_path(const char *name)
{
    return pool_format("%s/%s", workspace_folder(), name);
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
