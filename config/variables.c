/* The disk for a partition's UEFI variables. */
#include "config/variables.h"

#include "config/conflict.h"
#include "config/keys.h"
#include "config/text.h"
#include "formats/pool/name.h"
#include "lib/format.h"
#include "lib/string.h"

bool variables_add_disk(struct config_partition *partition, const struct config_disk *disk,
                        struct config_error *error)
{
    if (partition->disk_count == CONFIG_MAX_DISKS)
        return text_fail(error,
                         "a partition can have at most %u disks, and its variables need one: "
                         "write variables = memory to do without",
                         CONFIG_MAX_DISKS);
    if (!conflict_check_disk(disk, partition, error))
        return false;
    partition->disks[partition->disk_count++] = *disk;
    partition->variables = CONFIG_VARIABLES_DISK;
    return true;
}

static const struct config_disk *first_written(const struct config_partition *partition,
                                               bool with_files)
{
    for (const struct config_disk *disk = partition->disks;
         disk < partition->disks + partition->disk_count; disk++) {
        if (disk->mode == CONFIG_DISK_PERSISTENT &&
            (disk->kind == CONFIG_DISK_POOL || (with_files && disk->kind == CONFIG_DISK_FILE)))
            return disk;
    }
    return NULL;
}

bool variables_default_to_disk(const struct config_partition *partition)
{
    return partition->firmware == CONFIG_FIRMWARE_UEFI && first_written(partition, true);
}

bool variables_choose(struct config_partition *partition, bool may_add_file,
                      char name[VARIABLES_NAME_SIZE], struct config_error *error)
{
    const struct config_disk *beside = first_written(partition, may_add_file);
    struct config_disk disk = {.name = name, .line = partition->key_lines[CONFIG_KEY_FIRMWARE]};

    if (partition->variables != CONFIG_VARIABLES_UNSAID ||
        partition->firmware != CONFIG_FIRMWARE_UEFI || !beside)
        return true;
    disk.kind = beside->kind;
    format(name, VARIABLES_NAME_SIZE, "%s" VARIABLES_SUFFIX, beside->name);
    if (strlen(beside->name) + sizeof(VARIABLES_SUFFIX) > VARIABLES_NAME_SIZE ||
        (disk.kind == CONFIG_DISK_POOL && pool_name_problem(name, POOL_DISK)))
        return text_fail(error, "the disk's name leaves no room for " VARIABLES_SUFFIX
                                ": name another with the key variables");
    return variables_add_disk(partition, &disk, error);
}
