/* Finds a migration's volumes on the source, and makes them on the target. */
#include "guest-loader/migration/cargo.h"

#include "config/text.h"
#include "formats/pool/name.h"
#include "guest-loader/pool/pool.h"
#include "guest-loader/pool/thin.h"
#include "guest-loader/snapshot/job.h"
#include "guest-loader/snapshot/volumes.h"
#include "lib/format.h"
#include "lib/string.h"
#include "lib/units.h"

// NOLINTNEXTLINE(misc-redundant-expression)
_Static_assert(CONFIG_MAX_DISKS <= MIGRATION_MAX_DISKS, "an answer has room for every disk");

#define OWNER "a migration"

#define for_each_layer(layer, cargo)                                                               \
    for (unsigned disk_ = 0; disk_ < CONFIG_MAX_DISKS; disk_++)                                    \
        for (__auto_type layer = (cargo)->disks[disk_].layers;                                     \
             layer < (cargo)->disks[disk_].layers + (cargo)->disks[disk_].count; layer++)

static bool fail(const struct config_error *error)
{
    return job_fail("%s", error->text);
}

void cargo_close(struct cargo *cargo)
{
    for (struct cargo_disk *disk = cargo->disks; disk < cargo->disks + CONFIG_MAX_DISKS; disk++) {
        for (unsigned i = 0; i < DISK_MAX_LAYERS; i++) {
            pool_release(disk->layers[i].use);
            disk->layers[i].use = NULL;
        }
    }
}

bool cargo_can_hold(const struct config_partition *config, struct config_error *error)
{
    for (const struct config_disk *disk = config->disks; disk < config->disks + config->disk_count;
         disk++) {
        if (disk->mode == CONFIG_DISK_PERSISTENT && disk->kind != CONFIG_DISK_POOL)
            return text_fail(error, "its disk %s%s is persistent, and only the pool's can go along",
                             VOLUME_NAME(disk));
    }
    return true;
}

/* The guest's own use keeps the first volume, since a writer's must be the only one. */
static bool list_chain(struct cargo_disk *disk, const char *name, struct migration_chain *chain)
{
    struct config_error error;

    for (struct pool_volume *volume = pool_find(name); volume && disk->count < DISK_MAX_LAYERS;
         volume = *volume->record.parent ? pool_find(volume->record.parent) : NULL) {
        struct migration_volume *told = &chain->layers[disk->count];
        struct cargo_layer *layer = &disk->layers[disk->count];

        *layer = (struct cargo_layer){.volume = volume, .record = volume->record};
        *told = (struct migration_volume){.size = volume->record.size,
                                          .room = volume->room,
                                          .is_qcow2 = volume->record.format == POOL_QCOW2};
        format(told->name, sizeof(told->name), "%s", volume->record.name);
        if (disk->count++ > 0 && !(layer->use = pool_use(volume, OWNER, false, &error)))
            return fail(&error);
    }
    chain->count = disk->count;
    chain->sector_size = pool_extent()->drive->drive.sector_size;
    return true;
}

bool cargo_list(struct cargo *cargo, const struct partition *partition,
                struct migration_chain chains[MIGRATION_MAX_DISKS])
{
    for (unsigned i = 0; i < partition->config.disk_count; i++) {
        const struct config_disk *disk = &partition->config.disks[i];

        if (disk->mode == CONFIG_DISK_PERSISTENT &&
            !list_chain(&cargo->disks[i], disk->name, &chains[i]))
            return false;
    }
    return true;
}

bool cargo_is_as_listed(const struct cargo *cargo)
{
    for (const struct cargo_disk *disk = cargo->disks; disk < cargo->disks + CONFIG_MAX_DISKS;
         disk++) {
        const struct cargo_layer *top = &disk->layers[0];

        if (disk->count && (top->volume->record.size != top->record.size ||
                            strcmp(top->volume->record.name, top->record.name) != 0))
            return job_fail("its volume %s has been resized or copied meanwhile", top->record.name);
    }
    return true;
}

static bool is_coming(const struct cargo *cargo, const char *name)
{
    for_each_layer (layer, cargo) {
        if (strcmp(layer->record.name, name) == 0)
            return true;
    }
    return false;
}

/* A commit would refuse what is wrong here too, but only after the guest has stopped. */
static bool read_record(struct cargo_layer *layer, struct migration_chain *chain, unsigned index)
{
    struct migration_volume *told = &chain->layers[index];
    struct pool_record *record = &layer->record;

    *record = (struct pool_record){.size = told->size,
                                   .format = told->is_qcow2 ? POOL_QCOW2 : POOL_RAW,
                                   .kind = index ? POOL_LAYER : POOL_DISK};
    layer->room = told->room;
    format(record->name, POOL_NAME_SIZE, "%s",
           sandbox_clean_text(told->name, POOL_NAME_SIZE, false));
    if (index + 1 < chain->count)
        format(record->parent, POOL_NAME_SIZE, "%s",
               sandbox_clean_text(told[1].name, POOL_NAME_SIZE, false));
    return (!pool_name_problem(record->name, record->kind) && record->size <= POOL_MAX_SIZE &&
            layer->room <= 2 * POOL_MAX_SIZE) ||
           job_fail("the stream is damaged: it describes an impossible volume");
}

static bool accept_chain(struct cargo *cargo, struct cargo_disk *disk, const char *name,
                         struct migration_chain *chain)
{
    struct config_error error;

    if (!pool_check_new_name(name, &error))
        return fail(&error);
    if (chain->count == 0 || chain->count > DISK_MAX_LAYERS ||
        strncmp(chain->layers[0].name, name, POOL_NAME_SIZE) != 0)
        return job_fail("its disk pool:%s is not a persistent one on the other machine", name);
    if (chain->sector_size != pool_extent()->drive->drive.sector_size)
        return job_fail("its disk pool:%s has sectors of %u bytes, and this pool has others", name,
                        chain->sector_size);
    for (; disk->count < chain->count; disk->count++) {
        struct cargo_layer *layer = &disk->layers[disk->count];
        struct pool_volume *present;

        if (!read_record(layer, chain, disk->count))
            return false;
        if (is_coming(cargo, layer->record.name))
            return true;
        present = pool_find(layer->record.name);
        if (present && present->record.kind != POOL_LAYER)
            return job_fail("the pool has a volume %s already", present->record.name);
        if (present && strcmp(present->record.note, THIN_MERGING) == 0)
            return job_fail("this pool has its layer %s, but is in the middle of merging it",
                            present->record.name);
        layer->use = present ? pool_use(present, OWNER, false, &error) : pool_create(OWNER, &error);
        if (!layer->use || present)
            return layer->use || fail(&error);
        layer->volume = layer->use->volume;
    }
    return true;
}

bool cargo_accept(struct cargo *cargo, const struct config_partition *config,
                  struct migration_chain chains[MIGRATION_MAX_DISKS])
{
    uint64_t needed = 0;

    for (unsigned i = 0; i < config->disk_count; i++) {
        const struct config_disk *disk = &config->disks[i];

        if (disk->mode == CONFIG_DISK_PERSISTENT &&
            !accept_chain(cargo, &cargo->disks[i], disk->name, &chains[i]))
            return false;
    }
    for_each_layer (layer, cargo)
        needed += layer->room;
    return !needed || needed <= pool_free_bytes() ||
           job_fail("its disks need %s, and the pool has %s free", units_size(needed).text,
                    units_size(pool_free_bytes()).text);
}

bool cargo_fill(struct cargo *cargo)
{
    struct config_error error;

    for_each_layer (layer, cargo) {
        if (!pool_grow(layer->volume, layer->room, &error))
            return fail(&error);
    }
    return true;
}

static bool is_empty(const struct cargo *cargo)
{
    for_each_layer (layer, cargo)
        return false;
    return true;
}

bool cargo_name(struct cargo *cargo)
{
    struct config_error error;

    if (is_empty(cargo))
        return true;
    if (!pool_begin(&error))
        return fail(&error);
    for_each_layer (layer, cargo)
        layer->volume->draft = layer->record;
    if (!pool_commit(&error))
        return fail(&error);
    cargo_close(cargo);
    return true;
}

void cargo_drop(const struct cargo *cargo)
{
    struct config_error error;

    if (is_empty(cargo) || !pool_begin(&error))
        return;
    for_each_layer (layer, cargo) {
        struct pool_volume *volume = pool_find(layer->record.name);

        if (volume)
            pool_drop(volume);
    }
    if (!pool_commit(&error))
        fail(&error);
}
