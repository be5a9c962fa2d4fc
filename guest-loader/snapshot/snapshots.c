/* Finds the place of a snapshot, and holds what one piece of work on it needs. */
#include "guest-loader/snapshot/snapshots.h"

#include "guest-loader/config/text.h"
#include "guest-loader/disk/disk_state.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/partition/links.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/snapshot/freeze.h"
#include "guest-loader/snapshot/holder.h"
#include "guest-loader/snapshot/job.h"
#include "guest-loader/snapshot/restore.h"
#include "guest-loader/snapshot/save.h"
#include "guest-loader/snapshot/shelf.h"
#include "guest-loader/snapshot/volumes.h"
#include "guest-loader/units.h"
#include "lib/format.h"

_Static_assert(CONFIG_MAX_NAME < SNAPSHOT_NAME_SIZE, "a snapshot can have its partition's name");

/* Half a megabyte, which a machine that takes no snapshots should not pay for. */
struct desk {
    struct contents contents;
    struct records records;
    struct shelf shelf;
    struct disk *disk;     /* of the shelf, once that is open */
    struct holder *holder; /* one that is not in the list */
};

static const struct config_disk *set_aside; /* or NULL */

void snapshots_configure(const struct config_disk *disk)
{
    set_aside = disk;
}

/* What is shared with others is not the partition's to take back in time. */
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

static struct desk *take_desk(void)
{
    struct desk *desk = memory_allocate(sizeof(*desk));

    if (!desk)
        job_fail("%s", hypercall_error_text(EPHOR_E_NO_MEMORY));
    return desk;
}

/* Passes `result` on. */
static bool clear_desk(struct desk *desk, bool result)
{
    if (!desk)
        return false;
    if (desk->disk)
        spool_settle(&desk->shelf.spool);
    volume_close(desk->disk);
    holder_destroy(desk->holder);
    memory_free(desk);
    return result;
}

static bool open_shelf(struct desk *desk)
{
    desk->disk = volume_open(set_aside, "[system]");
    return desk->disk && shelf_open(&desk->shelf, desk->disk);
}

static bool is_writable(const struct desk *desk)
{
    return desk->disk->mode == CONFIG_DISK_PERSISTENT ||
           job_fail("the disk for snapshots is on no drive, but only a boot module");
}

/* The entry on the disk, or NULL with the job failed. */
static struct snapshot_entry *find_on_disk(struct desk *desk, const char *name)
{
    struct snapshot_entry *entry = NULL;

    if (set_aside && open_shelf(desk))
        entry = shelf_find(&desk->shelf, name);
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
static bool write_snapshot(struct desk *desk, struct partition *partition, struct chunks *chunks,
                           struct snapshot_entry *entry)
{
    struct contents *contents = &desk->contents;

    if (!chunks || !is_alive(partition) || !freeze_begin(partition, &contents->clocks))
        return false;
    records_begin_writing(&desk->records, chunks);
    if (save_partition(partition, contents, &desk->records, entry) &&
        (!desk->disk || shelf_commit(&desk->shelf, entry)))
        return true;
    freeze_end(partition, &contents->clocks);
    return false;
}

static bool write_to_memory(struct desk *desk, struct partition *partition,
                            struct snapshot_entry *entry)
{
    desk->holder = holder_create();
    return desk->holder && write_snapshot(desk, partition, &desk->holder->chunks, entry);
}

static bool write_to_disk(struct desk *desk, struct partition *partition,
                          struct snapshot_entry *entry)
{
    return open_shelf(desk) && is_writable(desk) &&
           write_snapshot(desk, partition, shelf_begin(&desk->shelf, entry->name), entry);
}

bool snapshots_save(struct partition *partition, const char *name, enum snapshot_place place,
                    bool stop)
{
    bool to_disk = place == SNAPSHOT_ANYWHERE && set_aside;
    struct snapshot_entry entry = {0};
    struct desk *desk = take_desk();

    format(entry.name, sizeof(entry.name), "%s", name);
    if (!desk || !(to_disk ? write_to_disk : write_to_memory)(desk, partition, &entry))
        return clear_desk(desk, false);
    channel_tell(&partition->channel, "saved as %s %s: %s", name, to_disk ? "on disk" : "in memory",
                 units_size(entry.chunks * SNAPSHOT_CHUNK).text);
    if (stop)
        lifecycle_stop(partition);
    else
        freeze_end(partition, &desk->contents.clocks);
    if (to_disk) {
        holder_destroy(holder_find(name));
    } else {
        desk->holder->entry = entry;
        holder_keep(desk->holder);
        desk->holder = NULL;
    }
    return clear_desk(desk, true);
}

static bool restore_by_name(struct desk *desk, struct partition *partition, const char *name)
{
    struct holder *holder = holder_find(name);
    const struct snapshot_entry *entry = holder ? &holder->entry : find_on_disk(desk, name);

    return entry &&
           restore_partition(partition, &desk->contents, &desk->records,
                             holder ? &holder->chunks : shelf_choose(&desk->shelf, entry), entry);
}

bool snapshots_restore(struct partition *partition, const char *name)
{
    struct desk *desk = take_desk();

    return clear_desk(desk, desk && restore_by_name(desk, partition, name));
}

bool snapshots_copy(struct partition *original, struct partition *copy)
{
    struct snapshot_entry entry = {0};
    struct desk *desk = take_desk();

    if (!desk || !write_to_memory(desk, original, &entry))
        return clear_desk(desk, false);
    freeze_end(original, &desk->contents.clocks);
    return clear_desk(desk, restore_partition(copy, &desk->contents, &desk->records,
                                              &desk->holder->chunks, &entry));
}

bool snapshots_forget(const char *name)
{
    struct snapshot_entry *entry;
    struct desk *desk;

    if (holder_find(name)) {
        holder_destroy(holder_find(name));
        return true;
    }
    desk = take_desk();
    entry = desk ? find_on_disk(desk, name) : NULL;
    return clear_desk(desk, entry && is_writable(desk) && shelf_remove(&desk->shelf, entry));
}

void snapshots_list(void (*show)(const struct snapshot_listing *listing))
{
    struct desk *desk = set_aside ? take_desk() : NULL;
    struct snapshot_listing listing = {0};

    if (desk && open_shelf(desk))
        listing = (struct snapshot_listing){&desk->shelf.directory, shelf_free_bytes(&desk->shelf)};
    show(&listing);
    clear_desk(desk, true);
}

void snapshots_each(const struct snapshot_listing *listing,
                    void (*visit)(const struct snapshot_entry *entry, bool on_disk))
{
    for (const struct holder *holder = holder_list; holder; holder = holder->next)
        visit(&holder->entry, false);
    for (unsigned i = 0; listing->directory && i < DIRECTORY_ENTRIES; i++) {
        if (listing->directory->entries[i].name[0])
            visit(&listing->directory->entries[i], true);
    }
}
