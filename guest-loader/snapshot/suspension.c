/* Looks suspensions up among the snapshots in memory, and in a copy of those on the disk. */
#include "guest-loader/snapshot/suspension.h"

#include "config/config.h"
#include "guest-loader/snapshot/ram_snapshot.h"
#include "lib/string.h"

static struct {
    char partition[SNAPSHOT_NAME_SIZE];
    char snapshot[SNAPSHOT_NAME_SIZE];
} on_disk[DIRECTORY_ENTRIES];

static bool knows_disk;

void suspension_note_disk(const struct snapshot_directory *directory)
{
    knows_disk = true;
    for (unsigned i = 0; directory && i < DIRECTORY_ENTRIES; i++) {
        memcpy(on_disk[i].partition, directory->suspended[i], SNAPSHOT_NAME_SIZE);
        memcpy(on_disk[i].snapshot, directory->entries[i].name, SNAPSHOT_NAME_SIZE);
    }
}

bool suspension_knows_disk(void)
{
    return knows_disk;
}

const char *suspension_on_disk(const char *partition)
{
    for (unsigned i = 0; i < DIRECTORY_ENTRIES; i++) {
        if (config_same_word(on_disk[i].partition, partition))
            return on_disk[i].snapshot;
    }
    return NULL;
}

const char *suspension_of(const char *partition)
{
    for (const struct ram_snapshot *ram_snapshot = ram_snapshot_list; ram_snapshot;
         ram_snapshot = ram_snapshot->next) {
        if (config_same_word(ram_snapshot->suspended, partition))
            return ram_snapshot->entry.name;
    }
    return suspension_on_disk(partition);
}

void suspension_end_in_memory(const char *partition)
{
    for (struct ram_snapshot *ram_snapshot = ram_snapshot_list; ram_snapshot;
         ram_snapshot = ram_snapshot->next) {
        if (config_same_word(ram_snapshot->suspended, partition))
            ram_snapshot->suspended[0] = '\0';
    }
}

const char *suspension_any_in_memory(void)
{
    for (const struct ram_snapshot *ram_snapshot = ram_snapshot_list; ram_snapshot;
         ram_snapshot = ram_snapshot->next) {
        if (ram_snapshot->suspended[0])
            return ram_snapshot->suspended;
    }
    return NULL;
}
