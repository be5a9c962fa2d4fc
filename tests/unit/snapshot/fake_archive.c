/* A sandbox that is only a call, and a disk whose transfers end when they are asked about. */
#include "tests/unit/snapshot/fake_archive.h"

#include <limits.h>
#include <string.h>

#include "guest-loader/disk/disks.h"
#include "lib/format.h"
#include "sandbox/runtime/program.h"
#include "sandbox/snapshot/problem.h"
#include "tests/unit/require.h"

#define HALF (16 * KIB) /* so that the directory, too, is cut */

struct disk fake_disk;

const struct sandbox_program archive_program;

static struct sandbox *asked; /* during a request */
static uint64_t next_chunk;   /* of the records */

bool sandbox_open(struct sandbox *box, const struct sandbox_kind *kind)
{
    *box = (struct sandbox){.kind = kind, .exchange = calloc(1, kind->exchange_size)};
    return box->exchange;
}

void sandbox_close(struct sandbox *box)
{
    free(box->exchange);
    box->exchange = NULL;
}

int64_t sandbox_ask(struct sandbox *box, unsigned request)
{
    uint32_t reply;

    asked = box;
    reply = program_serve(request, box->exchange);
    asked = NULL;
    return reply;
}

/* An honest sandbox's texts need no cleaning. */
char *sandbox_clean_text(char *text, size_t size, bool has_lines)
{
    REQUIRE(!has_lines && strnlen(text, size) < size);
    return text;
}

/* Outside a request, the caller is records.c. A failure ends its sandbox, so nothing follows. */
int64_t program_call(unsigned call, uint64_t first, uint64_t second, uint64_t third)
{
    if (asked)
        return asked->kind->serve(asked, call, (uint64_t[]){first, second, third});
    if (call == SNAPSHOT_CALL_WRITE)
        return !*job_error() && archive_write(next_chunk++, (void *)first);
    return !*job_error() && archive_read(next_chunk++, (void *)first);
}

bool fake_archive_open(void)
{
    archive_close();
    next_chunk = 0;
    return archive_open(&(struct config_disk){0});
}

bool fake_archive_begin(const char *name, struct records *records)
{
    struct snapshot_summary subject = {0};

    format(subject.name, sizeof(subject.name), "%s", name);
    records_begin_writing(records);
    return fake_archive_open() && archive_ask(ARCHIVE_BEGIN, &subject);
}

const struct snapshot *fake_archive_find(const char *name, enum archive_request request)
{
    const struct snapshot *snapshot = fake_archive_open() ? archive_list : NULL;

    while (snapshot && !config_same_word(snapshot->summary.name, name))
        snapshot = snapshot->next;
    return snapshot && archive_ask(request, &snapshot->summary) ? snapshot : NULL;
}

bool fake_archive_commit(const char *name, const char *suspended, struct records *records)
{
    struct snapshot_summary subject = {0};
    bool committed;

    records_end(records);
    format(subject.name, sizeof(subject.name), "%s", name);
    format(subject.suspended, sizeof(subject.suspended), "%s", suspended);
    subject.chunks = next_chunk;
    subject.checksum = records->checksum;
    committed = !*job_error() && archive_ask(ARCHIVE_COMMIT, &subject);
    archive_close();
    return committed;
}

bool fake_archive_read(const struct snapshot *snapshot, struct records *records,
                       struct contents *contents, bool (*take)(const struct records *records))
{
    static char problem[SNAPSHOT_PROBLEM_SIZE];

    problem_begin(problem);
    records_begin_reading(records, snapshot->summary.chunks, snapshot->summary.checksum);
    return (contents_read(records, contents, take) || job_fail("%s", problem)) && !*job_error();
}

void fake_disk_reset(void)
{
    static uint8_t bytes[2][FAKE_DISK_SIZE];

    archive_close();
    memset(bytes, 0, sizeof(bytes));
    fake_disk.size = FAKE_DISK_SIZE;
    fake_disk.bytes = bytes[0];
    fake_disk.lasting = bytes[1];
    fake_disk_restart(LOSE_NONE);
}

static bool is_lost(enum fake_loss loss, uint64_t offset)
{
    if (loss == LOSE_EARLIER)
        return align_down(offset, SNAPSHOT_CHUNK) != fake_disk.last_write;
    if (loss == LOSE_FIRST_HALF || loss == LOSE_SECOND_HALF)
        return (offset % SNAPSHOT_CHUNK < HALF) == (loss == LOSE_FIRST_HALF);
    return loss == LOSE_ALL;
}

void fake_disk_restart(enum fake_loss loss)
{
    archive_close();
    for (uint64_t offset = 0; offset < FAKE_DISK_SIZE; offset += HALF) {
        if (is_lost(loss, offset))
            memcpy(fake_disk.bytes + offset, fake_disk.lasting + offset, HALF);
    }
    memcpy(fake_disk.lasting, fake_disk.bytes, FAKE_DISK_SIZE);
    memset(fake_disk.transfers, 0, sizeof(fake_disk.transfers));
    for (unsigned i = 0; i < DISK_TRANSFERS; i++)
        fake_disk.transfers[i].result = DISK_DONE;
    fake_disk.operations_left = UINT_MAX;
    job_forget_error();
}

struct disk *disk_open(const struct config_disk *config, const char *owner, uint32_t id,
                       struct config_error *error)
{
    REQUIRE(config && owner && id == EPHOR_LOADER_ID && error);
    return &fake_disk;
}

bool disk_close(struct disk *disk)
{
    for (unsigned i = 0; i < DISK_TRANSFERS; i++)
        REQUIRE(disk->transfers[i].result != DISK_BUSY);
    return true;
}

struct disk_geometry disk_geometry(const struct disk *disk)
{
    return (struct disk_geometry){.size = disk->size, .sector_size = 512};
}

uint8_t *disk_buffer(struct disk *disk, unsigned transfer)
{
    REQUIRE(disk->transfers[transfer].result != DISK_BUSY);
    return disk->buffers[transfer];
}

enum disk_result disk_start(struct disk *disk, unsigned transfer, enum disk_operation operation,
                            uint64_t offset, uint32_t size, unsigned vcpu)
{
    (void)vcpu;
    REQUIRE(disk->transfers[transfer].result != DISK_BUSY);
    REQUIRE(size <= DISK_TRANSFER_SIZE && offset <= disk->size && size <= disk->size - offset);
    disk->transfers[transfer] = (struct fake_transfer){operation, offset, size, DISK_BUSY};
    return DISK_BUSY;
}

static bool carry_out(struct disk *disk, const struct fake_transfer *transfer, uint8_t *buffer)
{
    if (transfer->operation == DISK_READ) {
        memcpy(buffer, disk->bytes + transfer->offset, transfer->size);
        return true;
    }
    if (disk->operations_left == 0)
        return false;
    disk->operations_left--;
    if (transfer->operation == DISK_FLUSH) {
        memcpy(disk->lasting, disk->bytes, FAKE_DISK_SIZE);
    } else {
        memcpy(disk->bytes + transfer->offset, buffer, transfer->size);
        disk->last_write = transfer->offset;
    }
    return true;
}

enum disk_result disk_result(struct disk *disk, unsigned transfer)
{
    struct fake_transfer *state = &disk->transfers[transfer];

    if (state->result == DISK_BUSY)
        state->result = carry_out(disk, state, disk->buffers[transfer]) ? DISK_DONE : DISK_FAILED;
    return state->result;
}

void disk_collect(struct disk *disk, unsigned vcpu)
{
    (void)disk;
    (void)vcpu;
}
