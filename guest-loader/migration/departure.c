/* The source of a migration: copies a guest while it runs, stops it, and gives it up. */
#include "guest-loader/console/tty.h"
#include "guest-loader/disk/changes.h"
#include "guest-loader/disk/disks.h"
#include "guest-loader/migration/cargo.h"
#include "guest-loader/migration/migration.h"
#include "guest-loader/model/board.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/partition/links.h"
#include "guest-loader/partition/schedule.h"
#include "guest-loader/pool/marker.h"
#include "guest-loader/pool/pool.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/runtime/wait.h"
#include "guest-loader/snapshot/freeze.h"
#include "guest-loader/snapshot/job.h"
#include "guest-loader/snapshot/passage.h"
#include "guest-loader/snapshot/snapshots.h"

static struct departure {
    struct partition *partition;
    const struct migration_link *link;
    struct passage passage;
    struct migration_exchange *exchange;
    struct cargo cargo;
    struct disk *logged[CONFIG_MAX_DISKS]; /* where the guest's writes to each disk end up */
    bool is_watching;
    uint32_t cap; /* the one that slows it, or 0 */
    bool is_frozen;
    uint64_t frozen_at;
    struct snapshot_moment moment;
} * departure;

/* Between any two steps the guest may have ended, or got a peer whose writes would not be seen. */
static bool goes_on(void)
{
    const struct partition *partition = departure->partition;

    if (partition->state != PARTITION_RUNNING && partition->state != PARTITION_PAUSED)
        return job_fail("it has ended or rebooted meanwhile");
    if (partition->has_been_linked && !links_are_only_for_sockets(&partition->config))
        return job_fail("it has got a link meanwhile");
    return cargo_is_as_listed(&departure->cargo);
}

static bool hear(uint32_t kind, struct migration_answer *answer)
{
    if (!departure->link->read(answer, sizeof(*answer)))
        return job_fail("the link has failed");
    return (answer->kind == kind || job_fail("the target's answer makes no sense")) && goes_on();
}

static bool has_sectors(const struct snapshot_sectors *sectors)
{
    for (size_t i = 0; i < sizeof(sectors->present); i++) {
        if (sectors->present[i])
            return true;
    }
    return false;
}

static int64_t next_volatile_chunk(struct disk *disk, uint64_t chunk)
{
    struct snapshot_sectors *written = &departure->exchange->snapshot.written;

    for (; (chunk = changes_take(disk, chunk)) != NEVER && job_pace(); chunk++) {
        volumes_get(disk, chunk, written);
        if (has_sectors(written))
            return (int64_t)chunk;
    }
    return EPHOR_E_NOT_FOUND;
}

static int64_t next_chunk(uint64_t disk, uint64_t layer, uint64_t chunk)
{
    struct disk *logged = disk < CONFIG_MAX_DISKS ? departure->logged[disk] : NULL;
    struct pool_volume *volume;
    struct config_error error;

    if (logged && logged->mode == CONFIG_DISK_VOLATILE && layer == 0)
        return next_volatile_chunk(logged, chunk);
    if (!logged || layer >= departure->cargo.disks[disk].count)
        return EPHOR_E_NOT_FOUND;
    volume = departure->cargo.disks[disk].layers[layer].volume;
    if (layer == 0)
        chunk = changes_take(logged, chunk);
    if (chunk >= volume->room / SNAPSHOT_CHUNK)
        return EPHOR_E_NOT_FOUND;
    if (!pool_read(volume, chunk * SNAPSHOT_CHUNK, departure->exchange->snapshot.disk_chunk,
                   SNAPSHOT_CHUNK, &error))
        job_fail("%s", error.text);
    return (int64_t)chunk;
}

static int64_t settle(void)
{
    while (WAIT_FOR_ANSWER(control_memory_settle(departure->partition->id)) == EPHOR_E_AGAIN)
        job_sleep();
    return 0;
}

static int64_t write_chunk(const void *chunk)
{
    return departure->link->write(chunk, SNAPSHOT_CHUNK) || job_fail("the link has failed");
}

/* A failure of the job ends the sandbox. */
static int64_t answer_call(struct sandbox *box, uint64_t call, const uint64_t arguments[3])
{
    uint32_t id = departure->partition->id;
    void *buffer;

    if (call == SNAPSHOT_CALL_WRITE &&
        (buffer = sandbox_reach(box, arguments[0], SNAPSHOT_CHUNK, false)))
        return write_chunk(buffer);
    if (!departure->is_watching)
        return passage_serve_shared_disk(&departure->passage, call, arguments);
    if (call == MIGRATION_CALL_WATCH &&
        (buffer = sandbox_reach(box, arguments[1], sizeof(struct ephor_changes), true)))
        return control_memory_watch(id, arguments[0], buffer);
    if (call == SNAPSHOT_CALL_PAGES &&
        (buffer = sandbox_reach(box, arguments[2], EPHOR_GATHER_PAGES * PAGE_SIZE, true)))
        return control_memory_gather(id, arguments[0], arguments[1], buffer);
    if (call == MIGRATION_CALL_NEXT_CHUNK)
        return next_chunk(arguments[0], arguments[1], arguments[2]);
    return call == MIGRATION_CALL_SETTLE ? settle() : passage_refuse(&departure->passage);
}

static int64_t serve(struct sandbox *box, uint64_t call, const uint64_t arguments[3])
{
    int64_t result = job_pace() && goes_on() ? answer_call(box, call, arguments) : 0;

    box->patience_ms = box->kind->patience_ms;
    return *job_error() ? sandbox_fail(box, job_error()) : result;
}

static bool ask(enum migration_request request)
{
    departure->exchange->video_moves = atomic_get(&departure->partition->board->video_moves);
    return passage_ask_as(&departure->passage, SNAPSHOT_CHECK_DISKS, request,
                          departure->partition->id);
}

static bool offer(void)
{
    struct partition *partition = departure->partition;
    struct migration_answer answer;

    if (!passage_open_for(&departure->passage, partition, sizeof(*departure->exchange), serve))
        return false;
    departure->exchange = departure->passage.box.exchange;
    if (!cargo_list(&departure->cargo, partition, departure->exchange->chains) ||
        !ask(MIGRATION_SEND_OFFER) || !hear(MIGRATION_GO_ON, &answer))
        return false;
    for (unsigned i = 0; i < CONFIG_MAX_DISKS; i++) {
        struct cargo_disk *disk = &departure->cargo.disks[i];

        disk->count = (unsigned)min_u64(disk->count, max_u64(answer.layers[i], 1));
    }
    return true;
}

static bool begin_watching(void)
{
    const struct partition *partition = departure->partition;
    struct config_error error;

    if (!marker_set(&partition->config, &error))
        return job_fail("cannot mark it as moved in the pool: %s", error.text);
    if (!goes_on())
        return false;
    departure->is_watching = true;
    for (unsigned i = 0; i < partition->disks->count; i++) {
        enum config_disk_mode mode = partition->config.disks[i].mode;
        struct disk *disk = partition->disks->at[i];

        if (mode == CONFIG_DISK_READONLY)
            continue;
        if (mode == CONFIG_DISK_PERSISTENT && disk_layer(disk, 0))
            disk = disk_layer(disk, 0);
        if (!changes_begin(disk))
            return job_fail("%s", hypercall_error_text(EPHOR_E_NO_MEMORY));
        departure->logged[i] = disk;
    }
    return true;
}

static void unwatch(uint64_t start, uint64_t size)
{
    for (uint64_t at = align_down(start, EPHOR_WATCH_SIZE); size && at < start + size;
         at += EPHOR_WATCH_SIZE) {
        while (control_memory_unwatch(departure->partition->id, at) == EPHOR_E_AGAIN)
            settle();
        wait_pace();
    }
}

static void end_watching(void)
{
    const struct partition *partition = departure->partition;
    struct disk_changes *logs[CONFIG_MAX_DISKS] = {0};

    for (unsigned i = 0; i < CONFIG_MAX_DISKS; i++) {
        if (departure->logged[i])
            logs[i] = changes_end(departure->logged[i]);
    }
    for (size_t bank = 0; bank < RAM_BANKS; bank++)
        unwatch(bank == RAM_VIDEO_BANK ? atomic_get(&partition->board->video_address)
                                       : partition->ram.banks[bank].address,
                partition->ram.banks[bank].size);
    /* A vCPU that has flushed has also left any call in which it could see a log. */
    settle();
    for (unsigned i = 0; i < CONFIG_MAX_DISKS; i++)
        memory_free(logs[i]);
}

/* With 0, it gets its own cap back. */
static void slow_down(uint32_t cap)
{
    struct partition *partition = departure->partition;
    struct config_partition config = partition->config;
    struct config_error error;

    if (cap == departure->cap)
        return;
    if (cap)
        config.schedule.cap =
            (uint32_t)min_u64(cap, config.schedule.cap ? config.schedule.cap : cap);
    departure->cap = cap;
    if (schedule_apply(partition->id, &config, &error) && cap)
        tty_tell(partition->tty, "slowed to %u%% of a CPU, since it outruns the link", cap);
}

static bool send_rounds(void)
{
    struct migration_answer answer;

    do {
        if (!ask(MIGRATION_SEND_ROUND))
            return false;
        slow_down(departure->exchange->cap);
        if (!hear(MIGRATION_GO_ON, &answer))
            return false;
    } while (!departure->exchange->is_over);
    return true;
}

static bool send_rest(void)
{
    struct migration_answer answer;

    departure->link->hurry();
    departure->frozen_at = clock_now();
    departure->is_frozen = freeze_begin(departure->partition, &departure->moment);
    return departure->is_frozen && goes_on() &&
           snapshots_gather(&departure->passage, &departure->moment) && ask(MIGRATION_SEND_REST) &&
           hear(MIGRATION_LOADED, &answer);
}

static uint64_t time_stood(void)
{
    return clock_to_ns(clock_now() - departure->frozen_at);
}

/* From here on only the user can let the guest run on this machine. */
static void hand_over(void)
{
    struct partition *partition = departure->partition;
    struct migration_hand_over hand_over = {MIGRATION_HAND_OVER, !!(partition->holds & HOLD_USER),
                                            time_stood()};

    if (!lifecycle_pause(partition)) {
        job_fail("it has just ended");
        return;
    }
    if (!departure->link->write(&hand_over, sizeof(hand_over)))
        job_fail("the link has failed");
    tty_tell(partition->tty,
             "handed over; resume it here only if the other machine does not run it");
}

void departure_run(struct partition *partition, const struct migration_link *link)
{
    bool had_marker = marker_of(&partition->config);
    bool is_loaded;

    departure = memory_allocate(sizeof(*departure));
    if (!departure) {
        job_fail("%s", hypercall_error_text(EPHOR_E_NO_MEMORY));
        return;
    }
    departure->partition = partition;
    departure->link = link;
    partition->is_leaving = true;
    partition->has_been_linked = false;

    is_loaded = goes_on() && offer() && begin_watching() && send_rounds() && send_rest();
    if (is_loaded)
        hand_over();
    slow_down(0);
    if (departure->is_frozen)
        freeze_end_after(partition, &departure->moment, time_stood());
    if (departure->is_watching)
        end_watching();
    if (!is_loaded && !had_marker)
        marker_remove(&partition->config);

    partition->is_leaving = false;
    cargo_close(&departure->cargo);
    passage_close(&departure->passage);
    memory_free(departure);
}
