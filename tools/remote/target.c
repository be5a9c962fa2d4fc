/* The kinds of target: a Unix socket, ssh, a virtio port and a serial device. */
#include "tools/remote/target.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <glob.h>
#include <signal.h>
#include <sys/file.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <termios.h>
#include <unistd.h>

#include "formats/protocol.h"
#include "lib/virtio_console_bits.h"
#include "tools/report.h"
#include "tools/signals.h"
#include "tools/terminal.h"

#define UNIX_PREFIX "unix:"
#define SSH_PREFIX  "ssh://"

#define FORMS "unix:PATH, ssh://[USER@]HOST[:PORT], local, or a serial device such as /dev/ttyUSB0"

/* ssh may hand these to a shell, as in a ProxyCommand, so they hold nothing special to one. */
#define SSH_NAME_CHARACTERS G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "._-:%@"

#define DEFAULT_BAUD 115200

char **target_ssh_options;

void target_fail(const struct target *target, const char *format, ...)
{
    va_list arguments;

    signals_check();
    terminal_restore();
    va_start(arguments, format);
    report("%s: %s", target->name, g_strdup_vprintf(format, arguments));
    va_end(arguments);
    exit(REMOTE_UNREACHABLE);
}

static void open_unix(struct target *target, const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    if (!*path ||
        g_strlcpy(address.sun_path, path, sizeof(address.sun_path)) >= sizeof(address.sun_path))
        report_fatal("%s: a socket's path has 1 to %zu bytes", target->name,
                     sizeof(address.sun_path) - 1);
    target->is_socket = true;
    target->descriptor = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (target->descriptor < 0 ||
        connect(target->descriptor, (struct sockaddr *)&address, sizeof(address)) != 0)
        target_fail(target, "cannot connect: %s", g_strerror(errno));
}

static void open_inherited(struct target *target, const char *number)
{
    const unsigned decimal = 10;
    guint64 descriptor;

    if (!g_ascii_string_to_unsigned(number, decimal, 0, INT_MAX, &descriptor, NULL))
        report_fatal("\"%s\" is no target; expected " FORMS, target->name);
    target->is_socket = true;
    target->descriptor = (int)descriptor;
    if (fcntl(target->descriptor, F_SETFD, FD_CLOEXEC) != 0)
        target_fail(target, "%s", g_strerror(errno));
}

static bool is_ssh_name(const char *name)
{
    return *name && *name != '-' && name[strspn(name, SSH_NAME_CHARACTERS)] == '\0';
}

static char **ssh_command(const char *name)
{
    GUri *uri = g_uri_parse(name, G_URI_FLAGS_NONE, NULL);
    GStrvBuilder *command = g_strv_builder_new();
    const char *user = uri ? g_uri_get_userinfo(uri) : NULL;

    if (!uri || strlen(g_uri_get_path(uri)) > strlen("/") || g_uri_get_query(uri) ||
        g_uri_get_fragment(uri) || g_uri_get_port(uri) == 0)
        report_fatal("%s is not of the form ssh://[USER@]HOST[:PORT]", name);
    if (!is_ssh_name(g_uri_get_host(uri)) || (user && !is_ssh_name(user)))
        report_fatal("%s: a host or user has letters, digits and \"._-\", and no \"-\" first",
                     name);
    g_strv_builder_add_many(command, "ssh", "-T", NULL);
    for (char **option = target_ssh_options; option && *option; option++)
        g_strv_builder_add_many(command, "-o", *option, NULL);
    if (user)
        g_strv_builder_add_many(command, "-l", user, NULL);
    if (g_uri_get_port(uri) > 0)
        g_strv_builder_add_many(command, "-p", g_strdup_printf("%d", g_uri_get_port(uri)), NULL);
    g_strv_builder_add_many(command, "--", g_uri_get_host(uri), TARGET_SSH_COMMAND, NULL);
    return g_strv_builder_end(command);
}

/* ssh keeps the terminal, to ask for a passphrase. It must outlast a Ctrl-C, to carry the CANCEL.
 */
static void prepare_ssh(G_GNUC_UNUSED void *unused)
{
    signal(SIGINT, SIG_IGN);
    prctl(PR_SET_PDEATHSIG, SIGTERM);
}

static void open_ssh(struct target *target)
{
    char **command = ssh_command(target->name);
    GError *error = NULL;
    int ends[2];

    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        report_errno("create", "a socket pair");
    if (!g_spawn_async_with_fds(NULL, command, NULL,
                                G_SPAWN_SEARCH_PATH | G_SPAWN_DO_NOT_REAP_CHILD, prepare_ssh, NULL,
                                NULL, ends[1], ends[1], -1, &error))
        target_fail(target, "cannot run ssh, of the package openssh-client: %s", error->message);
    close(ends[1]);
    target->is_socket = true;
    target->descriptor = ends[0];
}

/* Linux lets only one program have a port open. */
static void open_local(struct target *target)
{
    const char *problem = "this is no partition with \"privileges = manage\" and the driver "
                          "virtio_console";
    glob_t names = {0};

    glob("/sys/class/virtio-ports/*/name", 0, NULL, &names);
    for (size_t i = 0; i < names.gl_pathc; i++) {
        char *port = g_path_get_basename(g_path_get_dirname(names.gl_pathv[i]));
        char *name;

        if (!g_file_get_contents(names.gl_pathv[i], &name, NULL, NULL) ||
            !g_str_has_prefix(name, VIRTIO_MANAGE_PORT_NAME))
            continue;
        target->descriptor = open(g_strconcat("/dev/", port, NULL), O_RDWR | O_CLOEXEC);
        if (target->descriptor >= 0)
            return;
        problem = errno == EBUSY ? "all of its ports are in use"
                                 : g_strdup_printf("/dev/%s: %s", port, g_strerror(errno));
    }
    target_fail(target, "%s", problem);
}

/*
 * The settings are not put back afterwards. A terminal that echoes would type the shell's own
 * output into the shell.
 */
static void set_line(const struct target *target, unsigned baud)
{
    struct termios settings;

    if (tcgetattr(target->descriptor, &settings) != 0)
        report_fatal("%s is no serial device; a target is " FORMS, target->name);
    if (flock(target->descriptor, LOCK_EX | LOCK_NB) != 0)
        target_fail(target, "another program is using it");
    cfmakeraw(&settings);
    settings.c_cflag = (settings.c_cflag & ~(CSTOPB | CRTSCTS)) | CLOCAL | CREAD;
    if (cfsetspeed(&settings, baud) != 0)
        report_fatal("%s: there is no rate of %u baud", target->name, baud);
    if (tcsetattr(target->descriptor, TCSAFLUSH, &settings) != 0 ||
        fcntl(target->descriptor, F_SETFL, 0) != 0)
        target_fail(target, "cannot set it up: %s", g_strerror(errno));
}

static void open_serial(struct target *target)
{
    const char *comma = strrchr(target->name, ',');
    guint64 baud = DEFAULT_BAUD;
    bool has_baud = comma && g_ascii_string_to_unsigned(comma + 1, 10, 1, INT_MAX, &baud, NULL);
    const char *path = has_baud ? g_strndup(target->name, comma - target->name) : target->name;

    if (!strchr(path, '/') || strstr(path, "://"))
        report_fatal("\"%s\" is no target; expected " FORMS, target->name);
    target->is_serial = true;
    /* Without O_NONBLOCK, this would wait for a modem's carrier. */
    target->descriptor = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (target->descriptor < 0 && errno == ENXIO)
        report_fatal("%s is no serial device; a target is " FORMS, target->name);
    if (target->descriptor < 0)
        target_fail(target, "cannot open it: %s", g_strerror(errno));
    set_line(target, (unsigned)baud);
}

struct target target_open(const char *name)
{
    struct target target = {.name = name};

    if (g_str_has_prefix(name, UNIX_PREFIX))
        open_unix(&target, name + strlen(UNIX_PREFIX));
    else if (g_str_has_prefix(name, SSH_PREFIX))
        open_ssh(&target);
    else if (g_str_has_prefix(name, TARGET_DESCRIPTOR_PREFIX))
        open_inherited(&target, name + strlen(TARGET_DESCRIPTOR_PREFIX));
    else if (strcmp(name, TARGET_LOCAL) == 0)
        open_local(&target);
    else
        open_serial(&target);
    return target;
}

bool target_write(const struct target *target, const void *bytes, size_t size)
{
    for (const char *next = bytes; size > 0;) {
        ssize_t count = target->is_socket ? send(target->descriptor, next, size, MSG_NOSIGNAL)
                                          : write(target->descriptor, next, size);

        if (count < 0 && (errno != EINTR || signals_have_come()))
            return false;
        next += MAX(count, 0);
        size -= MAX(count, 0);
    }
    return true;
}
