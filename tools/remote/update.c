/* `update IMAGE`: the machine's boot drive as the medium of an update, through `medium`. */
#include "tools/update/update.h"

#include <stdlib.h>

#include "formats/medium_request.h"
#include "tools/flags.h"
#include "tools/remote/remote.h"
#include "tools/report.h"

#define USAGE "usage: update IMAGE [--pool SIZE|rest]"

struct far_drive {
    struct device device;
    struct remote *remote;
};

static struct remote *remote_of(struct device *device)
{
    return container_of(device, struct far_drive, device)->remote;
}

/* The command ends early only if it has failed, or was cancelled. */
static void require(struct device *device, bool goes_on)
{
    enum remote_status status = goes_on ? REMOTE_OK : remote_finish(remote_of(device));

    if (!goes_on)
        exit(status == REMOTE_OK ? REMOTE_FAILED : (int)status);
}

static void ask(struct device *device, enum medium_verb verb, uint64_t offset, uint64_t size)
{
    const struct medium_request request = {verb, offset, size};

    require(device, remote_write(remote_of(device), &request, sizeof(request)));
}

static void read_at(struct device *device, uint64_t offset, void *to, size_t size)
{
    ask(device, MEDIUM_READ, offset, size);
    require(device, remote_read(remote_of(device), to, size));
}

static void write_at(struct device *device, uint64_t offset, struct blob contents)
{
    ask(device, MEDIUM_WRITE, offset, contents.size);
    require(device, remote_write(remote_of(device), contents.data, contents.size));
}

static void erase(struct device *device, uint64_t offset, uint64_t size)
{
    ask(device, MEDIUM_ERASE, offset, size);
}

static void flush(struct device *device)
{
    uint8_t answer;

    ask(device, MEDIUM_FLUSH, 0, 0);
    require(device, remote_read(remote_of(device), &answer, sizeof(answer)));
}

static struct release read_words(char **words)
{
    char *pool = NULL;
    const GOptionEntry entries[] = {
        {.long_name = "pool", .arg = G_OPTION_ARG_FILENAME, .arg_data = &pool},
        {0},
    };
    GOptionContext *context = g_option_context_new(NULL);
    char **rest = g_strdupv(words - 1);
    GError *error = NULL;

    g_option_context_add_main_entries(context, entries, NULL);
    g_option_context_set_help_enabled(context, FALSE);
    if (!g_option_context_parse_strv(context, &rest, &error))
        report_fatal("%s; " USAGE, error->message);
    if (g_strv_length(rest) != 2)
        report_fatal(USAGE);
    return release_from_image(rest[1], pool ? flags_read_pool_size(pool) : 0);
}

enum remote_status update_command(const char *target, char **words)
{
    const struct release release = read_words(words);
    struct far_drive drive = {
        .device = {.name = "the machine's boot medium",
                   .is_running = true,
                   .read = read_at,
                   .write = write_at,
                   .erase = erase,
                   .flush = flush},
        .remote = remote_connect(target),
    };
    struct device *device = &drive.device;
    enum remote_status status;

    remote_begin_bulk(drive.remote, (const char *[]){"medium", NULL});
    require(device, remote_read(drive.remote, &device->size, sizeof(device->size)));
    update_medium(device, &release);
    ask(device, MEDIUM_DONE, 0, 0);
    status = remote_finish(drive.remote);
    if (status == REMOTE_OK)
        report("the new version starts with the next `reboot`. The boot menu has the previous one");
    return status;
}
