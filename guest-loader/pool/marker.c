/* Makes and deletes the volume that marks a partition as moved. */
#include "guest-loader/pool/marker.h"

#include "formats/migration.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/pool/pool.h"
#include "lib/format.h"

static struct pool_record record_for(const struct config_partition *config)
{
    struct pool_record record = {.kind = POOL_DISK};

    format(record.name, sizeof(record.name), "%s" MIGRATION_MARKER, config->name);
    return record;
}

const char *marker_of(const struct config_partition *config)
{
    const struct pool_volume *volume = pool_find(record_for(config).name);

    /* A volume that holds anything is the user's, whatever its name. */
    return volume && volume->record.size == 0 ? volume->record.name : NULL;
}

bool marker_set(const struct config_partition *config, struct config_error *error)
{
    struct pool_record record = record_for(config);
    struct pool_use *use;
    bool is_set;

    if (!pool_await(error) || marker_of(config))
        return true;
    use = pool_create(config->name, error);
    is_set =
        use && pool_grow(use->volume, POOL_EXTENT, error) && pool_name(use->volume, &record, error);
    pool_release(use);
    return is_set;
}

void marker_remove(const struct config_partition *config)
{
    struct config_error error;

    if (!marker_of(config))
        return;
    if (pool_begin(&error)) {
        struct pool_volume *volume = pool_find(record_for(config).name);

        if (volume)
            pool_drop(volume);
        if (pool_commit(&error))
            return;
    }
    journal_say("%s: it cannot start until its volume %s is deleted: %s", config->name,
                record_for(config).name, error.text);
}
