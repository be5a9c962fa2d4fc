/*
 * Keeps each snapshot as a hidden raw volume, which gets its name once it is whole. The volume's
 * note has the rest of the summary: "CHECKSUM.TIME.MEMORY.SUSPENDED".
 */
#include "guest-loader/snapshot/shelf.h"

#include "guest-loader/pool/pool.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/snapshot/job.h"
#include "lib/format.h"
#include "lib/parse.h"
#include "lib/string.h"

#define PREFIX POOL_HIDDEN "snap."
#define OWNER  "a snapshot"

/* So many chunks are read ahead, or gathered for one write. */
#define WINDOW (DISK_TRANSFERS * DISK_TRANSFER_SIZE / SNAPSHOT_CHUNK)

static struct config_error error;
static struct pool_use *use; /* of the snapshot that has been chosen or begun */

static struct {
    uint8_t (*chunks)[SNAPSHOT_CHUNK]; /* NULL while the shelf is closed */
    uint64_t first;
    uint64_t count;
} window;

static bool check(bool success)
{
    return success || job_fail("%s", error.text);
}

static bool summarize(const struct pool_record *record, struct snapshot_summary *summary)
{
    uint64_t *const numbers[] = {&summary->checksum, &summary->time, &summary->memory};
    const char *name = record->name;
    const char *note = record->note;

    if (record->kind != POOL_SNAPSHOT || !parse_word(&name, PREFIX))
        return false;
    *summary = (struct snapshot_summary){.chunks = record->size / SNAPSHOT_CHUNK};
    for (size_t i = 0; i < ARRAY_SIZE(numbers); i++) {
        if (!parse_number(&note, numbers[i]) || !parse_word(&note, "."))
            return false;
    }
    format(summary->name, SNAPSHOT_NAME_SIZE, "%s", name);
    format(summary->suspended, SNAPSHOT_NAME_SIZE, "%s", note);
    return true;
}

static void describe(struct pool_record *record, const struct snapshot_summary *summary)
{
    record->kind = POOL_SNAPSHOT;
    record->size = summary->chunks * SNAPSHOT_CHUNK;
    format(record->name, sizeof(record->name), PREFIX "%s", summary->name);
    format(record->note, sizeof(record->note), "%lu.%lu.%lu.%s", summary->checksum, summary->time,
           summary->memory, summary->suspended);
}

static bool take_list(void)
{
    struct snapshot **end = &archive_list;
    struct snapshot_summary summary;

    while (archive_list) {
        struct snapshot *old = archive_list;

        archive_list = old->next;
        memory_free(old);
    }
    for (const struct pool_volume *volume = pool_volumes(); volume; volume = volume->next) {
        if (!summarize(&volume->record, &summary))
            continue;
        *end = memory_allocate(sizeof(**end));
        if (!*end)
            return job_fail("not enough memory on this machine");
        (*end)->summary = summary;
        end = &(*end)->next;
    }
    archive_free_bytes = pool_free_bytes();
    return true;
}

static bool open_shelf(void)
{
    if (window.chunks)
        return true;
    window.chunks = memory_allocate(WINDOW * SNAPSHOT_CHUNK);
    if (!window.chunks)
        return job_fail("not enough memory on this machine");
    return check(pool_await(&error)) && take_list();
}

static void close_shelf(void)
{
    pool_release(use);
    use = NULL;
    memory_free(window.chunks);
    window.chunks = NULL;
}

static bool read_chunk(uint64_t index, void *to)
{
    if (index - window.first >= window.count) {
        window.first = index;
        window.count = WINDOW;
        if (!check(pool_read(use->volume, index * SNAPSHOT_CHUNK, window.chunks,
                             WINDOW * SNAPSHOT_CHUNK, &error)))
            return false;
    }
    memcpy(to, window.chunks[index - window.first], SNAPSHOT_CHUNK);
    return true;
}

static bool write_window(void)
{
    return check(pool_write(use->volume, window.first * SNAPSHOT_CHUNK, window.chunks,
                            window.count * SNAPSHOT_CHUNK, &error));
}

static bool write_chunk(uint64_t index, const void *from)
{
    if (window.count == WINDOW || index != window.first + window.count) {
        if (!write_window())
            return false;
        window.first = index;
        window.count = 0;
    }
    memcpy(window.chunks[window.count++], from, SNAPSHOT_CHUNK);
    return true;
}

static bool take_use(enum archive_request request, const struct snapshot_summary *subject)
{
    struct pool_record record;

    pool_release(use);
    window.first = window.count = 0;
    describe(&record, subject);
    use = request == ARCHIVE_BEGIN ? pool_create(OWNER, &error)
                                   : pool_use(pool_find(record.name), OWNER, false, &error);
    return check(use);
}

static bool ask(enum archive_request request, const struct snapshot_summary *subject)
{
    struct snapshot_summary summary;

    if (request == ARCHIVE_BEGIN || request == ARCHIVE_CHOOSE)
        return take_use(request, subject);
    if ((request == ARCHIVE_COMMIT && !write_window()) || !check(pool_begin(&error)))
        return false;
    for (struct pool_volume *volume = pool_volumes(); volume; volume = volume->next) {
        if (!summarize(&volume->record, &summary))
            continue;
        if (request != ARCHIVE_END_SUSPENSION && config_same_word(summary.name, subject->name)) {
            pool_drop(volume);
        } else if (request == ARCHIVE_END_SUSPENSION &&
                   config_same_word(summary.suspended, subject->suspended)) {
            summary.suspended[0] = '\0';
            describe(&volume->draft, &summary);
        }
    }
    if (request == ARCHIVE_COMMIT)
        describe(&use->volume->draft, subject);
    return check(pool_commit(&error)) && take_list();
}

const struct archive_stand_in shelf = {open_shelf, close_shelf, ask, read_chunk, write_chunk};
