/* What an ssh server in a partition with `manage` runs for each session (docs/protocol.md). */
#include <errno.h>
#include <unistd.h>

#include "formats/frame.h"
#include "tools/remote/remote.h"
#include "tools/remote/target.h"
#include "tools/report.h"
#include "tools/signals.h"

#define HELLO_HEAD_SIZE (PROTOCOL_NONCE_SIZE + 1)
#define READ_SIZE       (64 * KIB)

enum source {
    FROM_CLIENT,
    FROM_MACHINE,
    SOURCES,
};

/* Who the ssh server says that the client is. */
static char *ssh_name(void)
{
    const char *connection = g_getenv("SSH_CONNECTION");
    const char *user = g_getenv("USER");

    if (!connection)
        connection = "unknown";
    return g_strdup_printf("%s@%.*s", user ? user : remote_user(), (int)strcspn(connection, " "),
                           connection);
}

/* The server's name for the client goes first, so that no claim can push it out. */
static void pass_frame(const struct target *machine, struct frame frame)
{
    g_autoptr(GString) hello = NULL;
    uint8_t encoded[FRAME_MAX_ENCODED];

    if (frame.type == FRAME_HELLO && frame.size >= HELLO_HEAD_SIZE) {
        hello = g_string_new_len((const char *)frame.payload, (gssize)frame.size);
        g_string_insert(hello, HELLO_HEAD_SIZE, " as ");
        g_string_insert(hello, HELLO_HEAD_SIZE, remote_name);
        frame.payload = (const uint8_t *)hello->str;
        frame.size = MIN(hello->len, HELLO_HEAD_SIZE + PROTOCOL_MAX_NAME);
    }
    if (!target_write(machine, encoded, frame_encode(encoded, &frame)))
        target_fail(machine, "cannot write: %s", g_strerror(errno));
}

/* Returns false when the client has gone. */
static bool hear_client(const struct target *machine, struct frame_reader *reader)
{
    uint8_t bytes[READ_SIZE];
    ssize_t count = read(STDIN_FILENO, bytes, sizeof(bytes));
    struct frame frame;

    for (size_t used = 0; (ssize_t)used < count;) {
        enum frame_news news = frame_read(reader, bytes, count, &used, &frame);

        if (news == FRAME_DAMAGED)
            target_fail(machine, "a frame for it is damaged or too long");
        if (news == FRAME_WHOLE)
            pass_frame(machine, frame);
    }
    return count > 0 || (count < 0 && errno == EINTR);
}

static bool hear_machine(const struct target *machine)
{
    const struct target client = {.descriptor = STDOUT_FILENO};
    uint8_t bytes[READ_SIZE];
    ssize_t count = read(machine->descriptor, bytes, sizeof(bytes));

    return count > 0 ? target_write(&client, bytes, count) : count < 0 && errno == EINTR;
}

static enum remote_status relay(const char *target)
{
    const struct target machine = target_open(target);
    struct pollfd polls[SOURCES] = {
        [FROM_CLIENT] = {STDIN_FILENO, POLLIN, 0},
        [FROM_MACHINE] = {machine.descriptor, POLLIN, 0},
    };
    struct frame_reader reader = {0};

    if (machine.is_serial)
        report_fatal("--from-ssh cannot relay to a serial device");
    for (;; signals_check()) {
        if (poll(polls, SOURCES, -1) <= 0)
            continue;
        if (polls[FROM_MACHINE].revents && !hear_machine(&machine))
            return REMOTE_UNREACHABLE;
        if (polls[FROM_CLIENT].revents && !hear_client(&machine, &reader))
            return REMOTE_OK;
    }
}

/* Only the shell's commands run, so that no client can name a file or a port of the partition's. */
enum remote_status from_ssh(const char *target)
{
    const char *command = g_getenv("SSH_ORIGINAL_COMMAND");
    GError *error = NULL;
    char **words;

    remote_name = ssh_name();
    if (!command || !*command)
        return interact(target, (char *[]){NULL});
    if (strcmp(command, TARGET_SSH_COMMAND) == 0)
        return relay(target);
    if (!g_shell_parse_argv(command, NULL, &words, &error))
        report_fatal("cannot split the command into words: %s", error->message);
    return interact(target, words);
}
