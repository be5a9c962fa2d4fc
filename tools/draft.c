/* Writes a file under another name, and renames it when it is whole. */
#include "tools/draft.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/pool.h"
#include "tools/report.h"

static const char *draft_name; /* of the one that is being written */

static void remove_draft(void)
{
    if (draft_name)
        unlink(draft_name);
}

struct draft draft_begin(const char *path)
{
    static bool has_handler;
    char resolved[PATH_MAX];
    struct draft draft = {path, pool_format("%s", realpath(path, resolved) ? resolved : path), -1};
    const char *name = file_beside(draft.target, pool_format(".ephor-%d.new", getpid()));
    struct stat status;

    if (stat(draft.target, &status) == 0 && !S_ISREG(status.st_mode))
        report_fatal("cannot write %s: it exists and is not a regular file", path);
    draft.descriptor = open(name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, DEFFILEMODE);
    if (draft.descriptor < 0)
        report_errno("write", path);
    draft_name = name;
    if (!has_handler)
        atexit(remove_draft);
    has_handler = true;
    return draft;
}

void draft_write(const struct draft *draft, struct blob contents)
{
    if (!file_write_all(draft->descriptor, contents))
        report_errno("write", draft->path);
}

void draft_resize(const struct draft *draft, uint64_t size)
{
    if (ftruncate(draft->descriptor, (off_t)size) != 0)
        report_errno("write", draft->path);
}

void draft_commit(const struct draft *draft)
{
    if (close(draft->descriptor) != 0 || rename(draft_name, draft->target) != 0)
        report_errno("write", draft->path);
    draft_name = NULL;
}

void draft_save(const char *path, struct blob contents)
{
    struct draft draft = draft_begin(path);

    draft_write(&draft, contents);
    draft_commit(&draft);
}
