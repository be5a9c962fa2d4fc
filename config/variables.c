/* The disk for a partition's UEFI variables. */
#include "config/variables.h"

#include "config/conflict.h"
#include "config/keys.h"
#include "config/text.h"
#include "lib/format.h"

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

static bool writes_to_file(const struct config_partition *partition)
{
    for (unsigned i = 0; i < partition->disk_count; i++) {
        if (partition->disks[i].kind == CONFIG_DISK_FILE &&
            partition->disks[i].mode == CONFIG_DISK_PERSISTENT)
            return true;
    }
    return false;
}

bool variables_default_to_file(const struct config_partition *partition)
{
    return partition->firmware == CONFIG_FIRMWARE_UEFI && writes_to_file(partition);
}

bool variables_choose(struct config_partition *partition, char name[VARIABLES_NAME_SIZE],
                      struct config_error *error)
{
    const struct config_disk disk = {.name = name,
                                     .line = partition->key_lines[CONFIG_KEY_FIRMWARE]};

    if (partition->variables != CONFIG_VARIABLES_UNSAID || !variables_default_to_file(partition))
        return true;
    format(name, VARIABLES_NAME_SIZE, "%s" VARIABLES_SUFFIX, partition->name);
    return variables_add_disk(partition, &disk, error);
}
