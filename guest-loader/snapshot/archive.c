/* The loader's side of the archive sandbox (sandbox/api/archive.h). */
#include "guest-loader/snapshot/archive.h"

#include "guest-loader/snapshot/chunk_io.h"
#include "guest-loader/snapshot/job.h"
#include "lib/string.h"
#include "lib/zeros.h"

extern const struct sandbox_program archive_program;

const struct archive_stand_in *archive_stand_in;
struct snapshot *archive_list;
uint64_t archive_free_bytes;

static struct sandbox box;
static struct archive_exchange *exchange;
static struct chunk_io io;
static bool may_write; /* whether the request under way may write to the disk */

/*
 * The loader scans these chunks itself, since they may hold snapshots that the sandbox must not
 * see.
 */
static int64_t count_zeros(uint64_t chunks)
{
    int64_t zeros = 0;

    for (uint64_t chunk = 0; chunk < chunks; chunk++) {
        const uint8_t *bytes = chunk_io_read(&io, chunk);
        size_t count;

        if (!bytes ||
            !job_progress("snapshots", "checking that their disk is blank", chunk, chunks))
            return -1;
        count = zeros_at_start(bytes, chunk_io_size(&io, chunk));
        zeros += (int64_t)count;
        if (count < SNAPSHOT_CHUNK)
            break;
    }
    return zeros;
}

static bool read_chunk(uint64_t chunk, void *to)
{
    const uint8_t *data = chunk_io_read(&io, chunk);

    if (data)
        memcpy(to, data, chunk_io_size(&io, chunk));
    return data;
}

static bool write_copy(uint64_t copy)
{
    return may_write && chunk_io_flush(&io) && chunk_io_write(&io, copy, exchange->chunk) &&
           chunk_io_flush(&io);
}

static int64_t serve(struct sandbox *caller, uint64_t call, const uint64_t arguments[3])
{
    uint64_t chunk = arguments[0];

    (void)caller;
    if (call == ARCHIVE_CALL_COUNT_ZEROS && (may_write || chunk <= ARCHIVE_COPIES))
        return count_zeros(chunk);
    if (call == ARCHIVE_CALL_READ && chunk < ARCHIVE_COPIES && read_chunk(chunk, exchange->chunk))
        return 0;
    return call == ARCHIVE_CALL_WRITE && chunk < ARCHIVE_COPIES && write_copy(chunk) ? 0 : -1;
}

static const struct sandbox_kind kind = {
    .name = "archive sandbox",
    .program = &archive_program,
    .exchange_size = sizeof(struct archive_exchange),
    .patience_ms = 2000,
    .serve = serve,
};

static void take_list(void)
{
    static struct snapshot snapshots[ARCHIVE_ENTRIES];

    archive_list = NULL;
    for (unsigned i = ARCHIVE_ENTRIES; i-- > 0;) {
        snapshots[i] = (struct snapshot){.next = archive_list, .summary = exchange->snapshots[i]};
        sandbox_clean_text(snapshots[i].summary.suspended, SNAPSHOT_NAME_SIZE, false);
        if (*sandbox_clean_text(snapshots[i].summary.name, SNAPSHOT_NAME_SIZE, false))
            archive_list = &snapshots[i];
    }
    archive_free_bytes = exchange->free_bytes;
}

bool archive_ask(enum archive_request request, const struct snapshot_summary *subject)
{
    const char *problem;

    if (archive_stand_in)
        return archive_stand_in->ask(request, subject);
    may_write = request >= ARCHIVE_BEGIN;
    if (may_write && disk_geometry(io.disk).readonly)
        return job_fail(ARCHIVE_DISK " is on no drive, but only a boot module");
    exchange->subject = *subject;
    problem = job_ask(&box, request, exchange->problem);
    if (problem)
        return job_fail("%s", problem);
    take_list();
    return true;
}

bool archive_open(const struct config_disk *config)
{
    if (archive_stand_in)
        return archive_stand_in->open();
    if (io.disk)
        return true;
    if (!chunk_io_open(&io, config, "[system]"))
        return false;
    if (!sandbox_open(&box, &kind))
        return job_fail("%s", box.failure);
    exchange = box.exchange;
    exchange->disk_size = disk_geometry(io.disk).size;
    return archive_ask(ARCHIVE_OPEN, &exchange->subject);
}

void archive_close(void)
{
    if (archive_stand_in)
        archive_stand_in->close();
    chunk_io_close(&io);
    sandbox_close(&box);
}

/* The disk's chunk number for chunk `index` of the snapshot, or 0 if no cluster holds it. */
static uint64_t locate(uint64_t index)
{
    uint64_t size = exchange->cluster_chunks;

    if (!size || index / size >= min_u64(exchange->cluster_count, ARCHIVE_CLUSTERS))
        return 0;
    return ARCHIVE_COPIES + exchange->clusters[index / size] * size + index % size;
}

bool archive_read(uint64_t index, void *to)
{
    if (archive_stand_in)
        return archive_stand_in->read(index, to);
    if (!locate(index))
        return job_fail("the directory of " ARCHIVE_DISK " is damaged");
    return read_chunk(locate(index), to) || job_fail("cannot read " ARCHIVE_DISK);
}

bool archive_write(uint64_t index, const void *from)
{
    if (archive_stand_in)
        return archive_stand_in->write(index, from);
    if (!locate(index))
        return job_fail(ARCHIVE_DISK " is full");
    return chunk_io_write(&io, locate(index), from) || job_fail("cannot write to " ARCHIVE_DISK);
}
