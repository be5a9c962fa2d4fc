/* Checks and creates files for UEFI variables. The device model formats a blank one. */
#include "tools/variables.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/variable_store.h"
#include "tools/files.h"
#include "tools/report.h"

const char *variables_problem(const char *path)
{
    struct blob contents = file_read(path);

    if (contents.size < VARIABLE_STORE_SIZE)
        return g_strdup_printf("%s has %zu bytes, and UEFI variables need %lluK", path,
                               contents.size, VARIABLE_STORE_SIZE / KIB);
    if (!variable_store_recognise(contents.data) && !blob_is_blank(contents))
        return g_strdup_printf("%s is neither blank nor a store of UEFI variables: name another "
                               "file with the key variables",
                               path);
    return NULL;
}

void variables_create(const char *path)
{
    /* Variables may hold secrets. */
    int descriptor = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);

    if (descriptor < 0 && errno == EEXIST)
        return;
    if (descriptor < 0)
        report_errno("create", path);
    if (ftruncate(descriptor, VARIABLE_STORE_SIZE) != 0 || fsync(descriptor) != 0) {
        int cause = errno;

        unlink(path);
        errno = cause;
        report_errno("write", path);
    }
    close(descriptor);
    file_sync_name(path);
    report("created %s for UEFI variables", path);
}
