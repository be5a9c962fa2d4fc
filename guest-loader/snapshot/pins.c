/* Freezes, pins, rolls back and releases the layers that snapshots need. */
#include "guest-loader/snapshot/pins.h"

#include "config/text.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/disk/disk_state.h"
#include "guest-loader/disk/layers.h"
#include "guest-loader/model/board.h"
#include "guest-loader/snapshot/archive.h"
#include "guest-loader/snapshot/freeze.h"
#include "guest-loader/snapshot/job.h"
#include "lib/format.h"
#include "lib/string.h"

#define IN_MEMORY "memory"
#define ON_DISK   "disk"

/* A note is PLACE.TIME.NAME, with the time in 16 digits. */
#define DISK_NOTE_NAME sizeof(ON_DISK ".0123456789abcdef")

struct note {
    char text[POOL_NOTE_SIZE];
};

/* The temporary snapshot of a clone has no name, and needs no pin: nothing is freed meanwhile. */
static struct note note_of(const struct snapshot *snapshot)
{
    struct note note = {""};

    if (snapshot->summary.name[0])
        format(note.text, sizeof(note.text), "%s.%016lx.%s", snapshot->id ? IN_MEMORY : ON_DISK,
               snapshot->summary.time, snapshot->summary.name);
    return note;
}

static bool fail_for(const struct partition *partition, unsigned disk, const char *problem)
{
    return job_fail("its disk pool:%s: %s", partition->config.disks[disk].name, problem);
}

void pins_tell_sector_size(struct snapshot_exchange *exchange)
{
    exchange->pool_sector_size = pool_extent()->drive ? pool_extent()->drive->drive.sector_size : 0;
}

bool pins_plan_save(struct pins *pins, const struct partition *partition,
                    struct snapshot_exchange *exchange)
{
    pins_tell_sector_size(exchange);
    for (unsigned i = 0; i < partition->disks->count; i++) {
        const struct pool_volume *volume = layers_own_volume(partition->disks->at[i]);
        struct pin *pin = &pins->at[i];
        struct config_error error;
        struct pool_record layer;

        if (!volume)
            continue;
        exchange->layers[i] = pin->id = thin_new_id();
        layer = volume->record;
        memcpy(layer.name, thin_layer_name(pin->id).text, sizeof(layer.name));
        if (!layers_flush(partition->disks->at[i]))
            return fail_for(partition, i, "it cannot be flushed");
        if (!thin_has_room_above(volume, &error) ||
            !(pin->top = thin_create(layer.size, &layer, &error)))
            return fail_for(partition, i, error.text);
    }
    return true;
}

static bool has_work(const struct pins *pins)
{
    for (unsigned i = 0; i < CONFIG_MAX_DISKS; i++) {
        if (pins->at[i].top)
            return true;
    }
    return false;
}

void pins_close(struct pins *pins)
{
    for (struct pin *pin = pins->at; pin < pins->at + CONFIG_MAX_DISKS; pin++) {
        pool_release(pin->top);
        pin->top = NULL;
    }
}

/* For a frozen partition, whose disk has been flushed. */
static bool reopen(struct partition *partition, unsigned disk)
{
    struct config_error error;
    bool is_open = layers_reopen(partition->disks->at[disk], &error);

    layers_describe(partition->disks->at[disk], partition->board->layers[disk]);
    return is_open || job_fail("%s; restart the partition", error.text);
}

bool pins_freeze(struct pins *pins, struct partition *partition, const struct snapshot *snapshot)
{
    struct config_error error;
    bool is_open = true;

    if (!has_work(pins))
        return true;
    if (!pool_begin(&error))
        return job_fail("%s", error.text);
    for (unsigned i = 0; i < CONFIG_MAX_DISKS; i++) {
        struct pool_volume *volume =
            pins->at[i].top ? layers_own_volume(partition->disks->at[i]) : NULL;

        if (volume) {
            thin_freeze(volume, thin_layer_name(pins->at[i].id).text, pins->at[i].top->volume);
            memcpy(volume->draft.note, note_of(snapshot).text, POOL_NOTE_SIZE);
        }
    }
    if (!pool_commit(&error))
        return job_fail("%s", error.text);
    pins_close(pins);
    for (unsigned i = 0; i < CONFIG_MAX_DISKS; i++)
        is_open &= !pins->at[i].id || reopen(partition, i);
    return is_open;
}

/* Finds out whether a volume reads as the layer does, since all between them is empty. */
static bool compare(struct pool_volume *volume, const struct pool_volume *layer, bool *is_same,
                    struct config_error *error)
{
    struct pool_volume *above = NULL;
    struct pool_volume *below = volume;

    volume->pins++;
    for (unsigned depth = 0; below && below != above && below != layer && depth < DISK_MAX_LAYERS;
         depth++) {
        above = below;
        below = thin_skip_empty(above, error);
    }
    volume->pins--;
    *is_same = below == layer;
    return below;
}

static bool plan_disk(struct pin *pin, const struct partition *partition, unsigned disk,
                      bool may_roll_back)
{
    const struct config_disk *config = &partition->config.disks[disk];
    const struct pool_volume *layer = pool_find(thin_layer_name(pin->id).text);
    struct pool_volume *volume = pool_find(config->name);
    struct config_error error;
    bool is_same = false;

    if (config->kind != CONFIG_DISK_POOL || config->mode != CONFIG_DISK_PERSISTENT)
        return job_fail("its disk %s was a persistent volume of the pool", config->name);
    if (!layer || strcmp(layer->record.note, THIN_MERGING) == 0)
        return fail_for(partition, disk, "this pool does not have what it held in the snapshot");
    if (volume && volume->record.kind != POOL_DISK)
        return fail_for(partition, disk, "that is no disk");
    if (volume && volume->uses && volume->uses->owner != partition->config.name)
        return job_fail("%s is using its disk pool:%s", volume->uses->owner, config->name);
    if (volume)
        memcpy(pin->disk, volume->record.id, POOL_ID_SIZE);
    /* What cannot be compared can still be rolled back. */
    if (volume && !compare(volume, layer, &is_same, &error) && !may_roll_back)
        return fail_for(partition, disk, error.text);
    if (volume && !is_same && !may_roll_back)
        return job_fail("its disk pool:%s has changed since the snapshot; add --roll-back to "
                        "discard all that has been written to it since",
                        config->name);
    if (!is_same)
        pin->top = thin_create(layer->record.size, &layer->record, &error);
    return is_same || pin->top || fail_for(partition, disk, error.text);
}

bool pins_plan_restore(struct pins *pins, const struct partition *partition,
                       const struct snapshot_exchange *exchange, bool may_roll_back)
{
    for (unsigned i = 0; i < partition->config.disk_count; i++) {
        pins->at[i].id = exchange->layers[i];
        if (pins->at[i].id && !plan_disk(&pins->at[i], partition, i, may_roll_back))
            return false;
    }
    return true;
}

static bool are_as_judged(const struct pins *pins, const struct partition *partition)
{
    static const char none[POOL_ID_SIZE];

    for (unsigned i = 0; i < partition->config.disk_count; i++) {
        const struct pool_volume *volume = pool_find(partition->config.disks[i].name);

        if (pins->at[i].id &&
            ((volume && volume->uses) ||
             memcmp(pins->at[i].disk, volume ? volume->record.id : none, POOL_ID_SIZE) != 0))
            return fail_for(partition, i, "somebody else has begun to use it");
    }
    return true;
}

bool pins_roll_back(struct pins *pins, const struct partition *partition)
{
    struct config_error error;

    if (!has_work(pins))
        return are_as_judged(pins, partition);
    if (!pool_begin(&error))
        return job_fail("%s", error.text);
    if (!are_as_judged(pins, partition)) {
        pool_abort();
        return false;
    }
    for (unsigned i = 0; i < partition->config.disk_count; i++) {
        const char *name = partition->config.disks[i].name;
        const struct pin *pin = &pins->at[i];

        if (pin->top && pool_find(name))
            pool_drop(pool_find(name));
        if (pin->top)
            thin_name(pin->top->volume, name, &pool_find(thin_layer_name(pin->id).text)->record);
    }
    if (!pool_commit(&error))
        return job_fail("%s", error.text);
    pins_close(pins);
    return partition->restoring || job_fail("it has been stopped meanwhile");
}

static bool is_listed(const struct snapshot *list, const char *note)
{
    while (list && strcmp(note_of(list).text, note) != 0)
        list = list->next;
    return list;
}

static bool has_stale_pin(const struct pool_volume *volume, const char *ended)
{
    const char *note = volume->record.note;

    if (!volume->record.name[0] || volume->record.kind != POOL_LAYER)
        return false;
    if (strncmp(note, IN_MEMORY, strlen(IN_MEMORY)) == 0)
        return !is_listed(ram_snapshot_list, note);
    return ended && strlen(note) > DISK_NOTE_NAME &&
           config_same_word(note + DISK_NOTE_NAME, ended) && !is_listed(archive_list, note);
}

static bool unpin(const char *ended, bool *has_ended, struct config_error *error)
{
    const struct pool_volume *stale = pool_volumes();

    while (stale && !has_stale_pin(stale, ended))
        stale = stale->next;
    if (!stale || !pool_begin(error))
        return !stale;
    for (struct pool_volume *volume = pool_volumes(); volume; volume = volume->next) {
        *has_ended |= has_stale_pin(volume, ended) && !has_stale_pin(volume, NULL);
        if (has_stale_pin(volume, ended))
            volume->draft.note[0] = '\0';
    }
    return pool_commit(error);
}

static bool show_merge(uint64_t done, uint64_t total)
{
    return job_progress("the pool", "merging layers", done, total);
}

/* A layer that has been merged keeps its room for as long as a guest reads through it. */
static bool has_merged_layer(const struct disk *disk)
{
    for (unsigned i = 0; layers_own_volume(disk) && i < disk->layer_count; i++) {
        if (!disk->layers[i]->extent.use->volume->record.name[0])
            return true;
    }
    return false;
}

static void refresh(struct partition *partition)
{
    for (unsigned i = 0; i < partition->disks->count; i++) {
        struct snapshot_moment moment;

        if ((partition->state != PARTITION_RUNNING && partition->state != PARTITION_PAUSED) ||
            partition->dead || partition->has_gdb || !has_merged_layer(partition->disks->at[i]) ||
            !freeze_begin(partition, &moment))
            continue;
        if (layers_flush(partition->disks->at[i]) && !reopen(partition, i))
            journal_say("%s: %s", partition->config.name, job_error());
        freeze_end(partition, &moment);
    }
}

bool pins_tidy(const char *ended)
{
    struct config_error error;
    bool has_ended = false;
    bool had_failed = *job_error();

    if (!unpin(ended, &has_ended, &error) || !thin_tidy(show_merge, &error))
        journal_say("the pool keeps some layers for now: %s", error.text);
    for (struct partition *partition = partition_list; partition; partition = partition->next)
        refresh(partition);
    if (!had_failed)
        job_forget_error();
    return has_ended;
}
