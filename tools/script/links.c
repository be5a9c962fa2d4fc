/* Counts the names that files have in a folder. */
#include "tools/script/links.h"

#include <fcntl.h>
#include <ftw.h>
#include <glib.h>
#include <linux/openat2.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#define OPEN_FOLDERS 32

struct finding {
    struct stat status; /* first, since a finding is its own key */
    GSList *paths;      /* from the folder */
};

/* These are static because nftw() passes nothing on. */
static GHashTable *findings;
static size_t prefix_length;

static guint hash_file(const void *file)
{
    return (guint)((const struct stat *)file)->st_ino;
}

static gboolean is_same_file(const void *first, const void *second)
{
    const struct stat *a = first;
    const struct stat *b = second;

    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

static void free_finding(void *finding)
{
    g_slist_free_full(((struct finding *)finding)->paths, g_free);
    g_free(finding);
}

static int note(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    struct finding *finding;

    (void)place;
    if (kind == FTW_NS)
        return FTW_CONTINUE;
    finding = g_hash_table_lookup(findings, status);
    /* A folder that is mounted in two places must not count twice. */
    if (finding && kind == FTW_D)
        return FTW_SKIP_SUBTREE;
    if (!finding) {
        finding = g_new0(struct finding, 1);
        finding->status = *status;
        g_hash_table_add(findings, finding);
    }
    if (!S_ISDIR(status->st_mode))
        finding->paths = g_slist_prepend(finding->paths, g_strdup(path + prefix_length));
    return FTW_CONTINUE;
}

static void search(int folder)
{
    g_autofree char *top = g_strdup_printf("/proc/self/fd/%d/.", folder);

    prefix_length = strlen(top) + strlen("/");
    g_hash_table_remove_all(findings);
    nftw(top, note, OPEN_FOLDERS, FTW_PHYS | FTW_ACTIONRETVAL);
}

/* Through a symbolic link, two paths could be one name, or a name outside. */
static bool still_names(int folder, const char *path, const struct stat *file)
{
    struct open_how how = {.flags = O_PATH | O_NOFOLLOW | O_CLOEXEC,
                           .resolve = RESOLVE_NO_SYMLINKS};
    int found = (int)syscall(SYS_openat2, folder, path, &how, sizeof(how));
    struct stat status;
    bool is_same;

    if (found < 0)
        return false;
    is_same = fstat(found, &status) == 0 && is_same_file(&status, file);
    close(found);
    return is_same;
}

static bool has_all_names(int folder, const struct finding *finding, const struct stat *file)
{
    nlink_t count = 0;

    for (const GSList *path = finding ? finding->paths : NULL; path; path = path->next)
        count += still_names(folder, path->data, file);
    return count >= file->st_nlink;
}

/* Whoever links, unlinks or renames a file changes its ctime. */
static bool is_still_short(const struct finding *finding, const struct stat *file)
{
    return finding && finding->status.st_nlink == file->st_nlink &&
           g_slist_length(finding->paths) < file->st_nlink &&
           memcmp(&finding->status.st_ctim, &file->st_ctim, sizeof(file->st_ctim)) == 0;
}

bool links_are_inside(int folder, const struct stat *file)
{
    const struct finding *finding;

    if (!findings)
        findings = g_hash_table_new_full(hash_file, is_same_file, free_finding, NULL);
    finding = g_hash_table_lookup(findings, file);
    if (is_still_short(finding, file))
        return false;
    if (has_all_names(folder, finding, file))
        return true;
    search(folder);
    return has_all_names(folder, g_hash_table_lookup(findings, file), file);
}
