/*
 * The loader's side of the archive and the snapshot sandbox, when both have been taken over. They
 * make any calls, and leave anything in their exchanges. Every chunk of a disk begins with its
 * number, so a buffer shows what its sandbox has been given.
 */
#include <string.h>

#include "guest-loader/disk/layers.h"
#include "guest-loader/disk/reserve.h"
#include "guest-loader/model/board.h"
#include "guest-loader/random/random.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/runtime/wait.h"
#include "guest-loader/snapshot/archive.h"
#include "guest-loader/snapshot/job.h"
#include "guest-loader/snapshot/passage.h"
#include "lib/ascii.h"
#include "tests/fuzz/fuzz.h"

#define DISK_SIZE  (12 * SNAPSHOT_CHUNK + SNAPSHOT_SECTOR)
#define GUEST      7
#define MOST_EDITS 8
#define CLAIM      (2 * DISK_CHUNK_SIZE)

/* No code and no constants, and a page of variables. */
#define EMPTY_PROGRAM                                                                              \
    {                                                                                              \
        0, SANDBOX_ADDRESS, SANDBOX_ADDRESS, SANDBOX_ADDRESS, SANDBOX_ADDRESS + PAGE_SIZE,         \
            SANDBOX_ADDRESS                                                                        \
    }

const struct sandbox_program archive_program = EMPTY_PROGRAM;
const struct sandbox_program snapshot_program = EMPTY_PROGRAM;
const struct ephor_boot_info *machine = &(struct ephor_boot_info){0};
bool hypercall_is_vmmcall;

static const struct config_disk set_aside = {.name = "archive", .mode = CONFIG_DISK_PERSISTENT};
static struct disks partition_disks;
static struct board board;
static struct partition partition = {
    .board = &board,
    .disks = &partition_disks,
    .id = GUEST,
    .config = {.name = "a",
               .disk_count = 3,
               .disks = {{"own", .mode = CONFIG_DISK_PERSISTENT},
                         {"base", .mode = CONFIG_DISK_VOLATILE},
                         {"cd", .mode = CONFIG_DISK_READONLY}}},
    .ram.banks[0].size = 4 * SNAPSHOT_CHUNK,
};
static struct passage passage;
static struct sandbox *running;
static const struct archive_exchange *directory;
static enum archive_request archive_request;
static unsigned grown; /* chunks of overlays */

static bool is_listed(uint64_t chunk)
{
    for (uint32_t i = 0; i < min_u64(directory->cluster_count, ARCHIVE_CLUSTERS); i++) {
        uint64_t first =
            ARCHIVE_COPIES + (uint64_t)directory->clusters[i] * directory->cluster_chunks;

        if (chunk >= first && chunk - first < directory->cluster_chunks)
            return true;
    }
    return false;
}

/* The disks. Their transfers end at once. */

struct disk *disk_open(const struct config_disk *config, const char *owner, uint32_t id,
                       struct config_error *error)
{
    struct disk *disk = calloc(1, sizeof(*disk));

    *disk = (struct disk){.geometry.size = DISK_SIZE, .config = config, .id = id};
    overlay_init(&disk->overlay, DISK_SIZE);
    for (unsigned i = 0; i < DISK_TRANSFERS; i++)
        disk->transfers[i].buffer.data = malloc(DISK_TRANSFER_SIZE);
    return disk;
}

bool layers_begin_reading(struct disk *head, struct config_error *error)
{
    abort();
}

const uint8_t *layers_read(struct disk *head, uint64_t offset, struct config_error *error)
{
    abort();
}

void layers_end_reading(struct disk *head)
{
}

bool disk_close(struct disk *disk)
{
    for (unsigned i = 0; i < DISK_TRANSFERS; i++)
        free(disk->transfers[i].buffer.data);
    while (disk->chunks) {
        struct disk_chunk *chunk = disk->chunks;

        disk->chunks = chunk->next;
        free(chunk);
    }
    free(disk);
    return true;
}

struct disk_geometry disk_geometry(const struct disk *disk)
{
    return disk->geometry;
}

uint8_t *disk_buffer(struct disk *disk, unsigned transfer)
{
    return disk->transfers[transfer].buffer.data;
}

enum disk_result disk_start(struct disk *disk, unsigned transfer, enum disk_operation operation,
                            uint64_t offset, uint32_t size, unsigned vcpu)
{
    uint64_t chunk = offset / SNAPSHOT_CHUNK;

    REQUIRE(offset < DISK_SIZE && size <= DISK_SIZE - offset);
    /* While the partition runs, its device model has the buffers of its disks. */
    REQUIRE(disk->id != GUEST || passage.request == SNAPSHOT_WRITE ||
            passage.request == SNAPSHOT_CHECK_DISKS);
    if (operation == DISK_READ)
        disk_buffer(disk, transfer)[0] = (uint8_t)chunk;
    if (operation == DISK_WRITE) {
        REQUIRE(disk->config == &set_aside);
        REQUIRE(running == &passage.box
                    ? passage.request == SNAPSHOT_WRITE && is_listed(chunk)
                    : archive_request >= ARCHIVE_BEGIN && chunk < ARCHIVE_COPIES);
    }
    return DISK_DONE;
}

enum disk_result disk_result(struct disk *disk, unsigned transfer)
{
    return DISK_DONE;
}

void disk_collect(struct disk *disk, unsigned vcpu)
{
}

bool reserve_grow(struct disk *disk)
{
    struct disk_chunk *chunk = aligned_alloc(PAGE_SIZE, DISK_CHUNK_SIZE);

    REQUIRE(disk->id != GUEST && disk->config->mode == CONFIG_DISK_VOLATILE);
    REQUIRE(passage.request == SNAPSHOT_LOAD && ++grown <= CLAIM / DISK_CHUNK_SIZE);
    chunk->next = disk->chunks;
    disk->chunks = chunk;
    disk->overlay_size += DISK_CHUNK_SIZE;
    /* Only a few pages, so that the claim soon runs out. */
    overlay_give(&disk->overlay, (uint8_t *)chunk + PAGE_SIZE, 4 * PAGE_SIZE);
    return true;
}

/* The sandboxes. */

static void spoil_exchange(struct sandbox *box)
{
    struct snapshot_exchange *snapshot = box->exchange;
    struct archive_exchange *archive = box->exchange;

    if (box == &passage.box) {
        fuzz_spoil(snapshot->written.present, sizeof(snapshot->written.present), MOST_EDITS);
        fuzz_spoil(&snapshot->config, sizeof(snapshot->config), MOST_EDITS);
        snapshot->problem_disk = (uint32_t)fuzz_magnitude(32);
        memset(snapshot->problem, fuzz_below(4) ? 0 : fuzz_byte(), sizeof(snapshot->problem));
        return;
    }
    archive->cluster_chunks = (uint32_t)fuzz_magnitude(fuzz_flag() ? 32 : 2);
    archive->cluster_count = (uint32_t)fuzz_magnitude(32);
    archive->clusters[fuzz_below(4)] = (uint16_t)fuzz_magnitude(16);
    memset(&archive->snapshots[fuzz_below(ARCHIVE_ENTRIES)], fuzz_byte(),
           sizeof(archive->snapshots[0]));
    memset(archive->problem, fuzz_below(4) ? 0 : fuzz_byte(), sizeof(archive->problem));
}

static uint64_t any_argument(const struct sandbox *box)
{
    uint64_t exchange = (uintptr_t)box->exchange;
    uint64_t choices[] = {
        fuzz_below(4),
        fuzz_magnitude(64),
        exchange + offsetof(struct snapshot_exchange, written.data),
        exchange + box->kind->exchange_size - fuzz_magnitude(17),
    };

    return FUZZ_PICK(choices);
}

/* Looks at what its last call has given it, and makes the next. */
static int64_t run_sandbox(struct ephor_sandbox *registers)
{
    static uint64_t call;
    static const uint8_t *buffer;

    running = container_of(registers, struct sandbox, registers);
    if (running != &passage.box) {
        directory = running->exchange;
        REQUIRE(directory->chunk[0] < ARCHIVE_COPIES);
    } else if (call == SNAPSHOT_CALL_READ && registers->rip) {
        REQUIRE(passage.request >= SNAPSHOT_CHECK && is_listed(buffer[0]));
    }
    if (fuzz_below(4) == 1)
        spoil_exchange(running);
    call = fuzz_below(8) ? fuzz_below(SNAPSHOT_CALL_PUT_SECTORS + 2)
                         : (fuzz_flag() ? EPHOR_CALL_PARTITION_CREATE + fuzz_below(40) : 0);
    registers->gprs[EPHOR_RAX] = call;
    registers->gprs[EPHOR_RDI] = any_argument(running);
    registers->gprs[EPHOR_RSI] = any_argument(running);
    registers->gprs[EPHOR_RDX] = any_argument(running);
    registers->gprs[EPHOR_RCX] = fuzz_magnitude(17);
    buffer = sandbox_reach(running, registers->gprs[EPHOR_RDI], 1, false);
    return EPHOR_SANDBOX_CALLED;
}

int64_t control_call(enum ephor_control_call call, uint64_t first, uint64_t second, uint64_t third,
                     uint64_t fourth)
{
    bool reads = call == EPHOR_CALL_MEMORY_READ || call == EPHOR_CALL_MEMORY_GATHER ||
                 call == EPHOR_CALL_VCPU_GET || call == EPHOR_CALL_PC_GET ||
                 call == EPHOR_CALL_CLOCK_GET || call == EPHOR_CALL_CPUID_GET;

    if (call == EPHOR_CALL_SANDBOX_RUN)
        return run_sandbox((void *)first);
    if (!running)
        return 0;
    REQUIRE(running == &passage.box && first == GUEST);
    REQUIRE(reads || passage.request == SNAPSHOT_LOAD);
    REQUIRE(call != EPHOR_CALL_MEMORY_ADD && call != EPHOR_CALL_MEMORY_SHARE &&
            call != EPHOR_CALL_PARTITION_RESUME && call != EPHOR_CALL_SET_PRIVILEGES);
    if (call == EPHOR_CALL_MEMORY_READ)
        memset((void *)third, 0, fourth);
    return 0;
}

/* The rest of the loader. */

void *memory_allocate(size_t size)
{
    return calloc(1, size);
}

void memory_free(void *pointer)
{
    free(pointer);
}

void claim_set(struct claim *claim, uint64_t size)
{
    claim->size = size;
}

uint64_t claim_total(void)
{
    return passage.claim.size;
}

void claim_use(struct claim *claim, uint64_t size)
{
    claim->size -= min_u64(claim->size, size);
}

void reserve_move(struct disk *to, struct disk *from)
{
    abort();
}

bool ram_snapshot_read(uint32_t id, uint64_t index, void *to)
{
    abort();
}

bool ram_snapshot_write(uint32_t id, uint64_t index, const void *from)
{
    abort();
}

void random_unique(void *data, size_t size, uint64_t time_of_day)
{
}

uint64_t clock_hz(void)
{
    return 1;
}

uint64_t clock_wall_ns(void)
{
    return 0;
}

bool machine_is_amd(void)
{
    return false;
}

uint64_t hypercall_expect(int64_t result, const char *function)
{
    return (uint64_t)result;
}

const char *hypercall_error_text(int64_t error)
{
    return "an error";
}

void wait_keep_up(void)
{
}

void wait_pace(void)
{
}

bool wait_to_ask_again(uint64_t *waited)
{
    return false;
}

static void require_printable(const char *text, size_t size)
{
    REQUIRE(strnlen(text, size) < size);
    for (; *text; text++)
        REQUIRE(ascii_is_printable(*text));
}

/* A failure has a reason. Afterwards the fuzzer goes on, which a job would not. */
static bool check_result(bool success)
{
    REQUIRE(success == !*job_error());
    require_printable(job_error(), 400);
    job_forget_error();
    running = NULL;
    return success;
}

static void use_sandboxes(void)
{
    struct snapshot snapshot = {.summary.chunks = fuzz_magnitude(64)};
    bool saves = fuzz_flag();

    archive_request = ARCHIVE_OPEN;
    if (!check_result(archive_open(&set_aside)))
        return;
    archive_request = saves ? ARCHIVE_BEGIN : ARCHIVE_CHOOSE;
    if (!check_result(archive_ask(archive_request, &snapshot.summary)))
        return;
    for (const struct snapshot *one = archive_list; one; one = one->next) {
        require_printable(one->summary.name, SNAPSHOT_NAME_SIZE);
        require_printable(one->summary.suspended, SNAPSHOT_NAME_SIZE);
    }
    REQUIRE(passage_open(&passage, &partition, &snapshot));
    claim_set(&passage.claim, CLAIM);
    for (unsigned request = saves ? SNAPSHOT_GATHER : SNAPSHOT_CHECK;
         request <= (saves ? SNAPSHOT_WRITE : SNAPSHOT_LOAD); request++) {
        bool has_guest = saves || request == SNAPSHOT_LOAD;

        check_result(passage_ask(&passage, request, has_guest ? GUEST : 0));
    }
    passage_close(&passage);
}

void fuzz_run(void)
{
    struct disks *disks = partition.disks;

    grown = 0;
    for (; disks->count < partition.config.disk_count; disks->count++)
        disks->at[disks->count] =
            disk_open(&partition.config.disks[disks->count], "a", GUEST, NULL);
    job_start(use_sandboxes);
    archive_close();
    while (disks->count)
        REQUIRE(disk_close(disks->at[--disks->count]));
}
