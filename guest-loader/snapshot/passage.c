/*
 * Checks and answers the calls of the snapshot sandbox. Only a step that the sandbox cannot repeat
 * renews its time limit, so a sandbox that loops counts as hung.
 */
#include "guest-loader/snapshot/passage.h"

#include "guest-loader/model/board.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/snapshot/archive.h"
#include "guest-loader/snapshot/job.h"
#include "lib/atomic.h"
#include "lib/string.h"

#define PATIENCE_MS 5000
#define GROUP_SIZE  (EPHOR_GATHER_PAGES * PAGE_SIZE)
#define DISK_SHIFT  56 /* above the number of any chunk */

/*
 * A snapshot's size limit: RAM, as much again on volatile disks, and ample room for other records.
 */
#define MOST_BYTES(ram) (3 * (ram) + MIB)

extern const struct sandbox_program snapshot_program;

bool passage_refuse(struct passage *passage)
{
    return sandbox_fail(&passage->box, "it has made a call that it may not");
}

static bool advance(struct passage *passage, const char *doing, uint64_t done, uint64_t total)
{
    passage->box.patience_ms = PATIENCE_MS;
    return job_progress(passage->volumes.partition->config.name, doing, done, total);
}

static bool read_chunk(struct passage *passage, uint64_t buffer)
{
    const struct snapshot *snapshot = passage->snapshot;
    const char *doing = passage->request == SNAPSHOT_LOAD ? "restoring" : "checking the snapshot";
    void *to = sandbox_reach(&passage->box, buffer, SNAPSHOT_CHUNK, true);
    uint64_t index = passage->chunks++;

    /* A save must not read: its clusters still hold the data of earlier snapshots. */
    if (!to || passage->request < SNAPSHOT_CHECK || index >= snapshot->summary.chunks)
        return passage_refuse(passage);
    return advance(passage, doing, index, snapshot->summary.chunks) &&
           (snapshot->id ? ram_snapshot_read(snapshot->id, index, to) : archive_read(index, to));
}

static bool write_chunk(struct passage *passage, uint64_t buffer)
{
    const void *from = sandbox_reach(&passage->box, buffer, SNAPSHOT_CHUNK, false);
    uint32_t id = passage->snapshot->id;
    uint64_t index = passage->chunks++;

    if (!from || passage->request != SNAPSHOT_WRITE ||
        index * SNAPSHOT_CHUNK > MOST_BYTES(ram_size(&passage->volumes.partition->ram)))
        return passage_refuse(passage);
    passage->box.patience_ms = PATIENCE_MS;
    return job_pace() && (id ? ram_snapshot_write(id, index, from) : archive_write(index, from));
}

static int64_t gather_pages(struct passage *passage, const uint64_t arguments[3])
{
    /* Each bank may begin and end within a group. */
    uint64_t most = ram_size(&passage->volumes.partition->ram) / GROUP_SIZE + 2ULL * RAM_BANKS;
    void *to = sandbox_reach(&passage->box, arguments[2], GROUP_SIZE, true);

    if (!to || passage->request != SNAPSHOT_WRITE || passage->scans == most)
        return passage_refuse(passage);
    if (!advance(passage, "saving", passage->scans++, most))
        return sandbox_fail(&passage->box, job_error());
    return control_memory_gather(passage->box.guest, arguments[0], arguments[1], to);
}

static bool read_disk(struct passage *passage, unsigned index, uint64_t chunk)
{
    struct volume *volume = &passage->volumes.at[index];
    const uint8_t *data = volumes_read(volume, chunk);
    uint64_t place = (uint64_t)index << DISK_SHIFT | chunk;

    if (!data)
        return job_fail("cannot read its disk %s%s", VOLUME_NAME(&volume->config));
    memcpy(passage->exchange->disk_chunk, data, chunk_io_size(&volume->io, chunk));
    if (passage->request == SNAPSHOT_WRITE && volume->config.mode == CONFIG_DISK_VOLATILE)
        volumes_get(passage->volumes.partition->disks->at[index], chunk,
                    &passage->exchange->written);
    if (!passage->volumes.stands_still || place <= passage->furthest)
        return job_pace();
    passage->furthest = place;
    return advance(passage, "reading its disk", chunk, chunk_io_chunks(&volume->io));
}

static bool use_disk(struct passage *passage, uint64_t call, uint64_t index, uint64_t chunk)
{
    struct volume *volume;

    if (passage->request == SNAPSHOT_GATHER ||
        index >= passage->volumes.partition->config.disk_count)
        return passage_refuse(passage);
    volume = volumes_open(&passage->volumes, (unsigned)index);
    if (!volume)
        return false;
    passage->exchange->geometry = disk_geometry(volume->io.disk);
    if (call == SNAPSHOT_CALL_OPEN_DISK)
        return job_pace();
    if (call == SNAPSHOT_CALL_READ_DISK)
        return read_disk(passage, (unsigned)index, chunk);
    if (call != SNAPSHOT_CALL_PUT_SECTORS || volume->config.mode != CONFIG_DISK_VOLATILE)
        return passage_refuse(passage);
    return volumes_put(volume, chunk, &passage->exchange->written,
                       passage->request == SNAPSHOT_LOAD ? &passage->claim : NULL);
}

static int64_t serve(struct sandbox *box, uint64_t call, const uint64_t arguments[3])
{
    struct passage *passage = container_of(box, struct passage, box);
    bool served;

    if (call == SNAPSHOT_CALL_PAGES)
        return gather_pages(passage, arguments);
    if (call == SNAPSHOT_CALL_READ)
        served = read_chunk(passage, arguments[0]);
    else if (call == SNAPSHOT_CALL_WRITE)
        served = write_chunk(passage, arguments[0]);
    else
        served = use_disk(passage, call, arguments[0], arguments[1]);
    if (!served)
        return sandbox_fail(box, job_error());
    return 0;
}

int64_t passage_serve_shared_disk(struct passage *passage, uint64_t call,
                                  const uint64_t arguments[3])
{
    const struct config_partition *config = &passage->volumes.partition->config;

    if (arguments[0] < config->disk_count &&
        config->disks[arguments[0]].mode == CONFIG_DISK_PERSISTENT)
        return passage_refuse(passage);
    return use_disk(passage, call, arguments[0], arguments[1])
               ? 0
               : sandbox_fail(&passage->box, job_error());
}

bool passage_open_for(struct passage *passage, struct partition *partition, size_t exchange_size,
                      int64_t (*server)(struct sandbox *, uint64_t, const uint64_t[3]))
{
    *passage = (struct passage){
        .kind = {.name = "snapshot sandbox",
                 .program = &snapshot_program,
                 .exchange_size = exchange_size,
                 .patience_ms = PATIENCE_MS,
                 .serve = server},
        .volumes.partition = partition,
    };
    if (!sandbox_open(&passage->box, &passage->kind))
        return job_fail("%s", passage->box.failure);
    passage->exchange = passage->box.exchange;
    passage->exchange->config = partition->config;
    passage->exchange->tsc_hz = clock_hz();
    passage->exchange->guest_tsc_hz = partition->board->tsc_hz;
    passage->exchange->scales_tsc = machine->flags & EPHOR_BOOT_SCALES_TSC;
    passage->exchange->is_amd = machine_is_amd();
    EXPECT(control_cpuid_get(EPHOR_LOADER_ID, &passage->exchange->machine));
    return true;
}

bool passage_open(struct passage *passage, struct partition *partition,
                  const struct snapshot *snapshot)
{
    if (!passage_open_for(passage, partition, sizeof(struct snapshot_exchange), serve))
        return false;
    passage->snapshot = snapshot;
    passage->exchange->chunks = snapshot->summary.chunks;
    passage->exchange->checksum = snapshot->summary.checksum;
    return true;
}

void passage_close(struct passage *passage)
{
    claim_set(&passage->claim, 0);
    volumes_close(&passage->volumes, true);
    sandbox_close(&passage->box);
}

bool passage_ask_as(struct passage *passage, enum snapshot_request request, unsigned number,
                    uint32_t guest)
{
    const struct config_partition *config = &passage->volumes.partition->config;
    struct snapshot_exchange *exchange = passage->exchange;
    const char *problem;

    passage->request = request;
    passage->chunks = 0;
    passage->box.guest = guest;
    passage->box.changes_guest = request == SNAPSHOT_LOAD;
    passage->box.builds_guest = request == SNAPSHOT_LOAD;
    exchange->video_address = atomic_get(&passage->volumes.partition->board->video_address);
    passage->volumes.stands_still = request == SNAPSHOT_WRITE || request == SNAPSHOT_CHECK_DISKS;
    passage->kind.never_yields = request == SNAPSHOT_GATHER;
    problem = job_ask(&passage->box, number, exchange->problem);
    volumes_close(&passage->volumes, false);
    if (problem && exchange->problem_disk - 1 < config->disk_count)
        return job_fail("its disk %s%s %s", VOLUME_NAME(&config->disks[exchange->problem_disk - 1]),
                        problem);
    return !problem || job_fail("%s", problem);
}
