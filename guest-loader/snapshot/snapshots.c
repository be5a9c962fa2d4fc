/* Finds the place of a snapshot, and holds what one piece of work on it needs. */
#include "guest-loader/snapshot/snapshots.h"

#include "config/text.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/disk/disk_state.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/partition/links.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/snapshot/archive.h"
#include "guest-loader/snapshot/freeze.h"
#include "guest-loader/snapshot/job.h"
#include "guest-loader/snapshot/ram_snapshot.h"
#include "guest-loader/snapshot/restore.h"
#include "guest-loader/snapshot/save.h"
#include "guest-loader/snapshot/suspension.h"
#include "guest-loader/snapshot/volumes.h"
#include "lib/format.h"
#include "lib/units.h"

_Static_assert(CONFIG_MAX_NAME < SNAPSHOT_NAME_SIZE, "a snapshot can have its partition's name");

/* What a job needs. It has half a megabyte, so it is allocated only while one runs. */
struct workspace {
    struct contents contents;
    struct records records;
    struct archive archive;
    struct disk *disk;                 /* of the archive, once that is open */
    struct ram_snapshot *ram_snapshot; /* one that is not in the list */
    const char *suspended;             /* the partition that a save is to suspend, or "" */
};

static const struct config_disk *set_aside; /* or NULL */

void snapshots_configure(const struct config_disk *disk)
{
    set_aside = disk;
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
    if (partition->id && partition->debug.attached)
        return text_fail(error, "gdb is attached to it; detach first");
    if (config->region_count)
        return text_fail(error, "it shares the region %s, which no snapshot can hold",
                         config->regions[0].name);
    if (peer)
        return text_fail(error,
                         "it has a link to %s, whose channels and grants no snapshot can hold",
                         peer->config.name);
    return true;
}

static struct workspace *workspace_create(void)
{
    struct workspace *work = memory_allocate(sizeof(*work));

    if (!work)
        job_fail("%s", hypercall_error_text(EPHOR_E_NO_MEMORY));
    return work;
}

/* Returns `result`, or false if there is no workspace. */
static bool workspace_free(struct workspace *work, bool result)
{
    if (!work)
        return false;
    if (work->disk)
        chunk_io_settle(&work->archive.chunk_io);
    volume_close(work->disk);
    ram_snapshot_destroy(work->ram_snapshot);
    memory_free(work);
    return result;
}

/* Passes on whether the directory has been read or written. */
static bool note_directory(const struct workspace *work, bool is_on_disk)
{
    suspension_note_disk(is_on_disk ? &work->archive.directory : NULL);
    return is_on_disk;
}

static bool open_archive(struct workspace *work)
{
    if (work->disk)
        return true;
    work->disk = volume_open(set_aside, "[system]");
    return note_directory(work, work->disk && archive_open(&work->archive, work->disk));
}

static void read_directory(void)
{
    struct workspace *work = workspace_create();

    workspace_free(work, work ? open_archive(work) : note_directory(work, false));
}

bool snapshots_can_judge_start(const struct config_partition *config)
{
    if (!set_aside || suspension_knows_disk() || !disks_any_persistent(config))
        return true;
    if (!job_is_running())
        job_start(read_directory);
    return false;
}

const char *snapshots_spoilt_by_start(const struct config_partition *config)
{
    return disks_any_persistent(config) ? suspension_of(config->name) : NULL;
}

static bool is_writable(const struct workspace *work)
{
    return work->disk->mode == CONFIG_DISK_PERSISTENT ||
           job_fail("the disk for snapshots is on no drive, but only a boot module");
}

/* The entry on the disk, or NULL with the job failed. */
static struct snapshot_entry *find_on_disk(struct workspace *work, const char *name)
{
    struct snapshot_entry *entry = NULL;

    if (set_aside && open_archive(work))
        entry = archive_find(&work->archive, name);
    if (!entry)
        job_fail("no snapshot is named \"%s\"", name);
    return entry;
}

static bool is_alive(const struct partition *partition)
{
    if (partition->dead)
        return job_fail("it has crashed");
    return partition->state == PARTITION_RUNNING || partition->state == PARTITION_PAUSED ||
           job_fail("its state is %s", partition_state_name(partition));
}

/* Leaves the partition frozen if it succeeds. */
static bool write_snapshot(struct workspace *work, struct partition *partition,
                           struct chunks *chunks, struct snapshot_entry *entry)
{
    struct contents *contents = &work->contents;

    if (!chunks || !is_alive(partition) || !freeze_begin(partition, &contents->clocks))
        return false;
    records_begin_writing(&work->records, chunks);
    if (save_partition(partition, contents, &work->records, entry) &&
        (!work->disk ||
         note_directory(work, archive_commit(&work->archive, entry, work->suspended))))
        return true;
    freeze_end(partition, &contents->clocks);
    return false;
}

static bool write_to_memory(struct workspace *work, struct partition *partition,
                            struct snapshot_entry *entry)
{
    work->ram_snapshot = ram_snapshot_create();
    return work->ram_snapshot &&
           write_snapshot(work, partition, &work->ram_snapshot->chunks, entry);
}

static bool write_to_disk(struct workspace *work, struct partition *partition,
                          struct snapshot_entry *entry)
{
    return open_archive(work) && is_writable(work) &&
           write_snapshot(work, partition, archive_begin(&work->archive, entry->name), entry);
}

bool snapshots_save(struct partition *partition, const char *name, enum snapshot_place place,
                    bool stop)
{
    bool to_disk = place == SNAPSHOT_ANYWHERE && set_aside;
    struct snapshot_entry entry = {0};
    struct workspace *work = workspace_create();

    if (!work)
        return false;
    format(entry.name, sizeof(entry.name), "%s", name);
    work->suspended = stop ? partition->config.name : "";
    if (!(to_disk ? write_to_disk : write_to_memory)(work, partition, &entry))
        return workspace_free(work, false);
    tty_tell(&partition->tty, "saved as %s %s: %s", name, to_disk ? "on disk" : "in memory",
             units_size(entry.chunks * SNAPSHOT_CHUNK).text);
    if (stop) {
        lifecycle_stop(partition);
        freeze_abandon(partition);
    } else {
        freeze_end(partition, &work->contents.clocks);
    }
    if (to_disk) {
        ram_snapshot_destroy(ram_snapshot_find(name));
    } else {
        work->ram_snapshot->entry = entry;
        format(work->ram_snapshot->suspended, SNAPSHOT_NAME_SIZE, "%s", work->suspended);
        ram_snapshot_keep(work->ram_snapshot);
        work->ram_snapshot = NULL;
    }
    return workspace_free(work, true);
}

static bool restore_by_name(struct workspace *work, struct partition *partition, const char *name)
{
    struct ram_snapshot *ram_snapshot = ram_snapshot_find(name);
    const struct snapshot_entry *entry =
        ram_snapshot ? &ram_snapshot->entry : find_on_disk(work, name);

    return entry && restore_partition(partition, &work->contents, &work->records,
                                      ram_snapshot ? &ram_snapshot->chunks
                                                   : archive_choose(&work->archive, entry),
                                      entry);
}

/* The partition runs again by now, so a failure here is not the restore's. */
static void end_suspension(struct workspace *work, const char *partition)
{
    suspension_end_in_memory(partition);
    if (!suspension_on_disk(partition) ||
        (open_archive(work) &&
         note_directory(work, archive_end_suspension(&work->archive, partition))))
        return;
    journal_say("%s: still counts as suspended: %s", partition, job_error());
    job_forget_error();
}

bool snapshots_restore(struct partition *partition, const char *name)
{
    struct workspace *work = workspace_create();

    if (!work || !restore_by_name(work, partition, name))
        return workspace_free(work, false);
    end_suspension(work, partition->config.name);
    return workspace_free(work, true);
}

bool snapshots_copy(struct partition *original, struct partition *copy)
{
    struct snapshot_entry entry = {0};
    struct workspace *work = workspace_create();

    if (!work || !write_to_memory(work, original, &entry))
        return workspace_free(work, false);
    freeze_end(original, &work->contents.clocks);
    return workspace_free(work, restore_partition(copy, &work->contents, &work->records,
                                                  &work->ram_snapshot->chunks, &entry));
}

bool snapshots_forget(const char *name)
{
    struct snapshot_entry *entry;
    struct workspace *work;

    if (ram_snapshot_find(name)) {
        ram_snapshot_destroy(ram_snapshot_find(name));
        return true;
    }
    work = workspace_create();
    entry = work ? find_on_disk(work, name) : NULL;
    return workspace_free(work, entry && is_writable(work) &&
                                    note_directory(work, archive_remove(&work->archive, entry)));
}

void snapshots_list(void (*show)(const struct snapshot_listing *listing))
{
    struct workspace *work = set_aside ? workspace_create() : NULL;
    struct snapshot_listing listing = {0};

    if (work && open_archive(work))
        listing =
            (struct snapshot_listing){&work->archive.directory, archive_free_bytes(&work->archive)};
    show(&listing);
    workspace_free(work, true);
}

void snapshots_each(const struct snapshot_listing *listing,
                    void (*visit)(const struct snapshot_entry *entry, bool on_disk))
{
    for (const struct ram_snapshot *ram_snapshot = ram_snapshot_list; ram_snapshot;
         ram_snapshot = ram_snapshot->next)
        visit(&ram_snapshot->entry, false);
    for (unsigned i = 0; listing->directory && i < DIRECTORY_ENTRIES; i++) {
        if (listing->directory->entries[i].name[0])
            visit(&listing->directory->entries[i], true);
    }
}
