/* The disk for a partition's UEFI variables. */
#include "config/variables.h"

#include "config/conflict.h"
#include "config/keys.h"
#include "config/text.h"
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

static const char *first_written_file(const struct config_partition *partition)
{
    for (unsigned i = 0; i < partition->disk_count; i++) {
        if (partition->disks[i].kind == CONFIG_DISK_FILE &&
            partition->disks[i].mode == CONFIG_DISK_PERSISTENT)
            return partition->disks[i].name;
    }
    return NULL;
}

bool variables_default_to_file(const struct config_partition *partition)
{
    return partition->firmware == CONFIG_FIRMWARE_UEFI && first_written_file(partition);
}

bool variables_choose(struct config_partition *partition, char name[VARIABLES_NAME_SIZE],
                      struct config_error *error)
{
    const struct config_disk disk = {.name = name,
                                     .line = partition->key_lines[CONFIG_KEY_FIRMWARE]};
    const char *file = first_written_file(partition);

    if (partition->variables != CONFIG_VARIABLES_UNSAID || !variables_default_to_file(partition))
        return true;
    if (strlen(file) + sizeof(VARIABLES_SUFFIX) > VARIABLES_NAME_SIZE)
        return text_fail(error, "the disk's path leaves no room for " VARIABLES_SUFFIX
                                ": name a file with the key variables");
    format(name, VARIABLES_NAME_SIZE, "%s" VARIABLES_SUFFIX, file);
    return variables_add_disk(partition, &disk, error);
}
