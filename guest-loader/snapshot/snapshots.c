/* Finds the place of a snapshot, takes the steps of a save, and knows who is suspended. */
#include "guest-loader/snapshot/snapshots.h"

#include "config/text.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/tty.h"
#include "guest-loader/disk/disks.h"
#include "guest-loader/model/board.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/partition/links.h"
#include "guest-loader/snapshot/archive.h"
#include "guest-loader/snapshot/board_image.h"
#include "guest-loader/snapshot/freeze.h"
#include "guest-loader/snapshot/job.h"
#include "guest-loader/snapshot/pins.h"
#include "guest-loader/snapshot/restore.h"
#include "guest-loader/snapshot/shelf.h"
#include "guest-loader/snapshot/store_image.h"
#include "lib/format.h"
#include "lib/units.h"

_Static_assert(CONFIG_MAX_NAME < SNAPSHOT_NAME_SIZE, "a snapshot can have its partition's name");

static const struct config_disk *set_aside; /* or NULL */
/* The directory has been read, or reading it has failed. */
static bool knows_disk;

void snapshots_configure(const struct config *config)
{
    if (config->snapshots.name) {
        set_aside = &config->snapshots;
    } else if (config->pool.name) {
        set_aside = &config->pool;
        archive_stand_in = &shelf;
    }
}

/* A restore cannot turn back what the partition shares with others. */
bool snapshots_suit(const struct partition *partition, struct config_error *error)
{
    const struct config_partition *config = &partition->config;
    const struct partition *peer = NULL;

    for (unsigned link = 0; !peer && link < EPHOR_MAX_LINKS; link++)
        peer = links_peer(partition, link);
    if (config->pci_count || config->ports_count || config->irq_count)
        return text_fail(error, "it has a real device, whose state no snapshot can hold");
    if (config->privileges & CONFIG_PRIVILEGE_MANAGE)
        return text_fail(error, "it has the privilege manage, whose sessions no snapshot can hold");
    if (config->pipes)
        return text_fail(error, "it has pipes, whose streams no snapshot can hold");
    if (partition->id && partition->has_gdb)
        return text_fail(error, "gdb is attached to it; detach first");
    if (config->region_count)
        return text_fail(error, "it shares the region %s, which no snapshot can hold",
                         config->regions[0].name);
    if (peer && !links_are_only_for_sockets(config))
        return text_fail(error,
                         "it has a link to %s, whose channels and grants no snapshot can hold; "
                         "sockets work with privileges = none",
                         peer->config.name);
    return true;
}

/* named() and suspending() return the first matching snapshot of a list, or NULL. */
static struct snapshot *named(struct snapshot *list, const char *name)
{
    while (list && !config_same_word(list->summary.name, name))
        list = list->next;
    return list;
}

static struct snapshot *suspending(struct snapshot *list, const char *partition)
{
    while (list && !config_same_word(list->summary.suspended, partition))
        list = list->next;
    return list;
}

static bool open_archive(void)
{
    bool is_open = set_aside && archive_open(set_aside);

    knows_disk = true;
    return is_open;
}

/* Ends each piece of work, and passes its result on. */
static bool close_archive(bool result)
{
    archive_close();
    return result;
}

bool snapshots_read_disk(void)
{
    return close_archive(open_archive());
}

static void read_directory(void)
{
    snapshots_read_disk();
}

bool snapshots_can_judge_start(const struct config_partition *config)
{
    if (!set_aside || knows_disk || !disks_any_persistent(config))
        return true;
    if (!job_is_running())
        job_start(read_directory);
    return false;
}

const char *snapshots_spoilt_by_start(const struct config_partition *config)
{
    const struct snapshot *snapshot = suspending(ram_snapshot_list, config->name);

    if (!snapshot)
        snapshot = suspending(archive_list, config->name);
    return snapshot && disks_any_persistent(config) ? snapshot->summary.name : NULL;
}

const char *snapshots_suspended_in_memory(void)
{
    for (const struct snapshot *one = ram_snapshot_list; one; one = one->next) {
        if (one->summary.suspended[0])
            return one->summary.suspended;
    }
    return NULL;
}

static bool is_alive(const struct partition *partition)
{
    if (partition->dead)
        return job_fail("it has crashed");
    return partition->state == PARTITION_RUNNING || partition->state == PARTITION_PAUSED ||
           job_fail("its state is %s", partition_state_name(partition));
}

bool snapshots_gather(struct passage *passage, const struct snapshot_moment *moment)
{
    struct partition *partition = passage->volumes.partition;
    struct snapshot_exchange *exchange = passage->exchange;

    if (!passage_ask(passage, SNAPSHOT_GATHER, partition->id) ||
        !board_image_save(partition->board, &exchange->devices))
        return false;
    exchange->moment = *moment;
    exchange->elapsed = freeze_elapsed(moment);
    store_image_save(partition, &exchange->home);
    return true;
}

/* Fills in the summary but for its names. Leaves the partition frozen at `moment` if it succeeds.
 */
static bool write_snapshot(struct partition *partition, struct snapshot *snapshot,
                           struct snapshot_moment *moment)
{
    static struct passage passage;
    struct snapshot_summary *summary = &snapshot->summary;
    struct pins pins = {0};
    bool written;

    if (!is_alive(partition) || !freeze_begin(partition, moment))
        return false;
    written = passage_open(&passage, partition, snapshot) && snapshots_gather(&passage, moment) &&
              pins_plan_save(&pins, partition, passage.exchange) &&
              passage_ask(&passage, SNAPSHOT_WRITE, partition->id);
    summary->chunks = passage.chunks;
    summary->checksum = written ? passage.exchange->checksum : 0;
    summary->time = moment->machine_wall;
    summary->memory = partition->config.memory;
    passage_close(&passage);
    written = written && pins_freeze(&pins, partition, snapshot);
    pins_close(&pins);
    if (written && (snapshot->id || archive_ask(ARCHIVE_COMMIT, summary)))
        return true;
    freeze_end(partition, moment);
    return false;
}

static bool save(struct partition *partition, struct snapshot *snapshot, const char *name,
                 bool stop)
{
    struct snapshot_summary *summary = &snapshot->summary;
    struct snapshot_moment moment;

    format(summary->name, SNAPSHOT_NAME_SIZE, "%s", name);
    format(summary->suspended, SNAPSHOT_NAME_SIZE, "%s", stop ? partition->config.name : "");
    if (!(snapshot->id || (open_archive() && archive_ask(ARCHIVE_BEGIN, summary))) ||
        !write_snapshot(partition, snapshot, &moment))
        return false;
    tty_tell(partition->tty, "saved as %s %s: %s", name, snapshot->id ? "in memory" : "on disk",
             units_size(summary->chunks * SNAPSHOT_CHUNK).text);
    if (stop) {
        lifecycle_stop(partition);
        hold_release(partition, HOLD_SNAPSHOT);
    } else {
        freeze_end(partition, &moment);
    }
    ram_snapshot_destroy(named(ram_snapshot_list, name));
    return true;
}

/* After a success, frees the layers that no snapshot needs any more. */
static bool tidy(bool has_succeeded, const char *ended)
{
    if (has_succeeded)
        pins_tidy(ended);
    return has_succeeded;
}

bool snapshots_save(struct partition *partition, const char *name, bool in_memory, bool stop)
{
    struct snapshot *snapshot;

    if (set_aside && !in_memory)
        return tidy(close_archive(save(partition, &(struct snapshot){0}, name, stop)), name);
    snapshot = ram_snapshot_create();
    if (snapshot && save(partition, snapshot, name, stop)) {
        ram_snapshot_keep(snapshot);
        return tidy(true, NULL);
    }
    ram_snapshot_destroy(snapshot);
    return false;
}

/*
 * Makes a request about the disk's snapshot of this name. Returns the snapshot, or NULL on failure.
 */
static const struct snapshot *ask_about(const char *name, enum archive_request request)
{
    const struct snapshot *snapshot = open_archive() ? named(archive_list, name) : NULL;

    if (!snapshot)
        job_fail("no snapshot is named \"%s\"", name);
    return snapshot && archive_ask(request, &snapshot->summary) ? snapshot : NULL;
}

/* The partition runs again by now, so a failure here is not the restore's. */
static void end_suspension(const char *partition)
{
    struct snapshot *snapshot;

    while ((snapshot = suspending(ram_snapshot_list, partition)))
        snapshot->summary.suspended[0] = '\0';
    snapshot = suspending(archive_list, partition);
    if (snapshot) {
        struct snapshot_summary subject = snapshot->summary;

        if (!open_archive() || !archive_ask(ARCHIVE_END_SUSPENSION, &subject))
            journal_say("%s: still counts as suspended: %s", partition, job_error());
        job_forget_error();
    }
}

bool snapshots_restore(struct partition *partition, const char *name, bool may_roll_back)
{
    const struct snapshot *snapshot = named(ram_snapshot_list, name);

    if (!snapshot)
        snapshot = ask_about(name, ARCHIVE_CHOOSE);
    if (!snapshot || !restore_partition(partition, snapshot, may_roll_back))
        return close_archive(false);
    end_suspension(partition->config.name);
    return tidy(close_archive(true), NULL);
}

bool snapshots_copy(struct partition *original, struct partition *copy)
{
    struct snapshot *snapshot = ram_snapshot_create();
    struct snapshot_moment moment;
    bool copied = snapshot && write_snapshot(original, snapshot, &moment);

    if (copied) {
        freeze_end(original, &moment);
        copied = restore_partition(copy, snapshot, false);
    }
    ram_snapshot_destroy(snapshot);
    return tidy(copied, NULL);
}

bool snapshots_forget(const char *name)
{
    struct snapshot *snapshot = named(ram_snapshot_list, name);

    /* A save that a power cut has ended may have left pins, and no snapshot. */
    if (!snapshot && open_archive() && !named(archive_list, name) && pins_tidy(name))
        return close_archive(true);
    if (!snapshot)
        return tidy(close_archive(!*job_error() && ask_about(name, ARCHIVE_REMOVE)), name);
    ram_snapshot_destroy(snapshot);
    return tidy(true, NULL);
}
