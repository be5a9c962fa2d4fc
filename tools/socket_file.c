/* Gives a Unix socket its name, and takes that away again. */
#include "tools/socket_file.h"

#include <errno.h>
#include <glib.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "tools/files.h"
#include "tools/report.h"

struct name {
    const char *path;
    struct file_id made;
};

static GSList *names;

/* The user may have given a name to another file meanwhile. */
static void remove_names(void)
{
    for (GSList *item = names; item; item = item->next) {
        const struct name *name = item->data;

        if (file_id_equals(name->made, file_identify(name->path)))
            unlink(name->path);
    }
}

/*
 * The probe is a datagram socket. Its connect() tells a stream socket that is held but does not
 * listen yet from one that nobody holds, and never counts as a client of either.
 */
static void remove_stale(const struct sockaddr_un *address)
{
    const char *path = address->sun_path;
    struct stat status;
    int probe;

    if (lstat(path, &status) != 0)
        return;
    if (!S_ISSOCK(status.st_mode))
        report_fatal("cannot create the socket %s: it exists and is not a socket", path);
    probe = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (probe < 0)
        report_errno("create", "a socket");
    if (connect(probe, (const struct sockaddr *)address, sizeof(*address)) == 0 ||
        errno == EPROTOTYPE)
        report_fatal("%s " FILE_IN_USE, path);
    if (errno != ECONNREFUSED || unlink(path) != 0)
        report_errno("replace", path);
    close(probe);
}

int socket_file_open(const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int descriptor = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    struct name *name = g_new(struct name, 1);

    if (g_strlcpy(address.sun_path, path, sizeof(address.sun_path)) >= sizeof(address.sun_path))
        report_fatal("cannot create the socket %s: its path has more than %zu bytes", path,
                     sizeof(address.sun_path) - 1);
    remove_stale(&address);
    /* The file gets the socket's mode, so it is private from its first moment. */
    if (descriptor < 0 || fchmod(descriptor, S_IRUSR | S_IWUSR) != 0 ||
        bind(descriptor, (struct sockaddr *)&address, sizeof(address)) != 0)
        report_errno("create the socket", path);
    *name = (struct name){path, file_identify(path)};
    if (!names)
        atexit(remove_names);
    names = g_slist_prepend(names, name);
    return descriptor;
}
