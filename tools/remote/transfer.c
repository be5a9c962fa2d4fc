/* `upload FILE NAME` and `download NAME FILE`. */
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config/config.h"
#include "formats/contents.h"
#include "formats/pool/record.h"
#include "lib/units.h"
#include "tools/draft.h"
#include "tools/qcow2_file.h"
#include "tools/remote/remote.h"
#include "tools/report.h"

#define QCOW2_SUFFIX ".qcow2"
#define QCOW2_MAGIC  "QFI\xfb"

/* A raw file whose holes come to so much is a disk. No kernel or initrd has that many. */
#define THIN_HOLES (32 * MIB)

#define HOLE_SIZE   (4 * KIB) /* the least that a file system keeps as a hole */
#define PROGRESS_MS 200

struct transfer {
    struct contents stream;
    struct remote *remote;
    const char *path;
    const char *volume;
    char *format;
    gboolean thin;
    gboolean plain;
    gint64 next_progress; /* 0 while no line is shown */
};

static struct transfer transfer;

/* Takes the options out of `words`, and returns the two others. */
static char **read_words(char **words, const char *usage, const GOptionEntry *more)
{
    const GOptionEntry entries[] = {
        {"format", 0, 0, G_OPTION_ARG_FILENAME, &transfer.format, NULL, NULL},
        {0},
    };
    GOptionContext *context = g_option_context_new(NULL);
    GError *error = NULL;

    words = g_strdupv(words - 1);
    g_option_context_set_help_enabled(context, FALSE);
    g_option_context_add_main_entries(context, entries, NULL);
    g_option_context_add_main_entries(context, more, NULL);
    if (!g_option_context_parse_strv(context, &words, &error))
        report_fatal("%s; usage: %s", error->message, usage);
    if (g_strv_length(words + 1) != 2)
        report_fatal("usage: %s", usage);
    if (transfer.format &&
        !g_strv_contains((const char *[]){"raw", "qcow2", NULL}, transfer.format))
        report_fatal("--format takes raw or qcow2, not \"%s\"", transfer.format);
    return words + 1;
}

/* A volume may be named as in a definition. */
static const char *volume_name(const char *word)
{
    return config_pool_name(word) ? config_pool_name(word) : word;
}

static bool is_qcow2(void)
{
    if (transfer.format)
        return strcmp(transfer.format, "qcow2") == 0;
    return g_str_has_suffix(g_ascii_strdown(transfer.path, -1), QCOW2_SUFFIX);
}

static void show_progress(void)
{
    const struct contents *stream = &transfer.stream;

    if (g_get_monotonic_time() < transfer.next_progress || !isatty(STDERR_FILENO))
        return;
    transfer.next_progress = g_get_monotonic_time() + PROGRESS_MS * G_TIME_SPAN_MILLISECOND;
    fprintf(stderr, "%s: %lu%% of %s\033[K\r", transfer.volume,
            stream->done * 100 / stream->head.size, units_size(stream->head.size).text);
}

static void erase_progress(void)
{
    if (transfer.next_progress)
        fputs("\033[K", stderr);
}

static bool send_bytes(G_GNUC_UNUSED struct contents *stream, void *bytes, size_t size)
{
    return remote_write(transfer.remote, bytes, size);
}

static bool receive_bytes(G_GNUC_UNUSED struct contents *stream, void *bytes, size_t size)
{
    return remote_read(transfer.remote, bytes, size);
}

static void begin(const char *target, const char *verb)
{
    transfer.remote = remote_connect(target);
    remote_begin_bulk(transfer.remote, (const char *[]){verb, transfer.volume, NULL});
}

static void tell_of_success(const char *name, const char *kind)
{
    printf("%s: %s of %s, with %s of data\n", name, kind,
           units_size(transfer.stream.head.size).text, units_size(transfer.stream.data_size).text);
}

/* A guest can write this magic into a raw disk, so it decides nothing. It only prompts a question.
 */
static void require_clear_format(int file)
{
    char magic[sizeof(QCOW2_MAGIC)] = "";

    if (!transfer.format && pread(file, magic, strlen(QCOW2_MAGIC), 0) > 0 &&
        strcmp(magic, QCOW2_MAGIC) == 0)
        report_fatal("%s begins like a qcow2 image, but its name does not end with " QCOW2_SUFFIX
                     ". Add --format qcow2 if it is one, or --format raw if it is a raw disk",
                     transfer.path);
}

static bool has_large_holes(int file, uint64_t size)
{
    uint64_t holes = 0;

    for (off_t at = 0; at >= 0 && (uint64_t)at < size && holes < THIN_HOLES;) {
        uint64_t data = file_skip_hole(file, at, size);

        holes += data - at;
        at = lseek(file, (off_t)data, SEEK_HOLE);
    }
    return holes >= THIN_HOLES;
}

static bool send_raw_piece(int file)
{
    struct contents *stream = &transfer.stream;
    uint64_t data = file_skip_hole(file, stream->done, stream->head.size);
    uint64_t offset = align_down(data, CONTENTS_PIECE);
    ssize_t count;

    if (data == stream->head.size) {
        stream->done = data;
        return true;
    }
    count = pread(file, stream->piece.bytes, contents_piece_size(stream, offset), (off_t)offset);
    if (count < 0)
        report_errno("read", transfer.path);
    if ((size_t)count < contents_piece_size(stream, offset))
        report_fatal("%s has changed while it was read", transfer.path);
    return contents_send(stream, offset);
}

static struct stat status_of(int file)
{
    struct stat status;

    if (fstat(file, &status) != 0)
        report_errno("read", transfer.path);
    return status;
}

/* Without the end of the stream, the machine keeps nothing. */
static bool send_all(int file, struct qcow2 *image)
{
    struct contents *stream = &transfer.stream;
    const struct stat before = status_of(file);
    struct stat after;

    while (stream->done < stream->head.size) {
        show_progress();
        if (image ? !contents_send_from(stream, image) : !send_raw_piece(file))
            return false;
    }
    after = status_of(file);
    if (memcmp(&before.st_mtim, &after.st_mtim, sizeof(after.st_mtim)) != 0)
        report_fatal("%s has changed while it was read", transfer.path);
    return contents_send(stream, CONTENTS_END);
}

static bool choose_thin(int file, const struct qcow2 *image, uint64_t size)
{
    if (size == 0)
        report_fatal("%s is empty", transfer.path);
    if (size > POOL_MAX_SIZE)
        report_fatal("%s holds more than a volume can, which is 16T", transfer.path);
    if (transfer.thin && transfer.plain)
        report_fatal("--thin and --plain exclude each other");
    if (transfer.thin && size % CONTENTS_SECTOR)
        report_fatal("%s has no whole number of sectors, so it cannot be a thin disk",
                     transfer.path);
    if (transfer.thin || transfer.plain)
        return transfer.thin;
    return size % CONTENTS_SECTOR == 0 && (image || has_large_holes(file, size));
}

enum remote_status upload_command(const char *target, char **words)
{
    const GOptionEntry options[] = {
        {"thin", 0, 0, G_OPTION_ARG_NONE, &transfer.thin, NULL, NULL},
        {"plain", 0, 0, G_OPTION_ARG_NONE, &transfer.plain, NULL, NULL},
        {0},
    };
    struct qcow2 *image = NULL;
    enum remote_status status;
    uint64_t size;
    bool is_thin;
    int file;

    words = read_words(words, "upload FILE NAME [--format raw|qcow2] [--thin|--plain]", options);
    transfer.path = words[0];
    transfer.volume = volume_name(words[1]);
    file = file_open_locked(transfer.path, false);
    if (is_qcow2())
        image = qcow2_file_open(file, transfer.path);
    else
        require_clear_format(file);
    size = image ? image->layers[0].size : file_size(file, transfer.path);
    is_thin = choose_thin(file, image, size);

    begin(target, "upload");
    transfer.stream.move = send_bytes;
    if (!(contents_send_head(&transfer.stream, size, is_thin) && send_all(file, image)) && image &&
        image->problem)
        report_fatal("%s %s", transfer.path, image->problem);
    erase_progress();
    status = remote_finish(transfer.remote);
    if (status == REMOTE_OK)
        tell_of_success(transfer.volume, is_thin ? "a thin disk" : "a plain volume");
    return status;
}

static bool receive_raw_piece(const struct draft *draft)
{
    struct contents *stream = &transfer.stream;

    if (!contents_receive(stream))
        return false;
    for (uint64_t at = stream->piece.offset; at < stream->done; at += HOLE_SIZE) {
        struct blob block = {stream->piece.bytes + at % CONTENTS_PIECE,
                             MIN(HOLE_SIZE, stream->done - at)};

        if (!blob_is_blank(block))
            draft_write(draft, at, block);
    }
    return true;
}

static bool receive_all(const struct draft *draft)
{
    struct contents *stream = &transfer.stream;
    struct qcow2 *image = NULL;
    bool goes_on = contents_receive_head(stream);

    if (goes_on && is_qcow2() && stream->head.size % CONTENTS_SECTOR)
        report_fatal("%s has no whole number of sectors, so it cannot be a qcow2 image",
                     transfer.volume);
    if (goes_on && is_qcow2())
        image = qcow2_file_create(draft->descriptor, transfer.path, stream->head.size);
    else if (goes_on)
        draft_resize(draft, stream->head.size);
    while (goes_on && !stream->has_ended) {
        show_progress();
        goes_on = image ? contents_receive_into(stream, image) : receive_raw_piece(draft);
    }
    if (!goes_on && image && image->problem)
        report_fatal("%s %s", transfer.path, image->problem);
    return goes_on;
}

/* A guest's disk may hold secrets, so the file is private. */
enum remote_status download_command(const char *target, char **words)
{
    enum remote_status status;
    struct draft draft;
    bool is_whole;

    words = read_words(words, "download NAME FILE [--format raw|qcow2]", (GOptionEntry[]){{0}});
    transfer.volume = volume_name(words[0]);
    transfer.path = words[1];
    draft = draft_begin_private(transfer.path);
    if (draft.old >= 0)
        draft_refuse(transfer.path, "it may hold your data");

    begin(target, "download");
    transfer.stream.move = receive_bytes;
    is_whole = receive_all(&draft);
    erase_progress();
    status = transfer.stream.problem ? REMOTE_OK : remote_finish(transfer.remote);
    if (status != REMOTE_OK)
        return status;
    if (!is_whole) {
        report("%s: %s", transfer.volume,
               transfer.stream.problem ? transfer.stream.problem : "the stream has ended early");
        return REMOTE_FAILED;
    }
    draft_commit(&draft);
    tell_of_success(transfer.path, is_qcow2() ? "a qcow2 image" : "a raw file");
    return REMOTE_OK;
}
