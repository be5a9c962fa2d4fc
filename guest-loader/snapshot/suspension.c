/* Looks suspensions up among the snapshots in memory, and in a copy of those on the disk. */
#include "guest-loader/snapshot/suspension.h"

#include "config/config.h"
#include "guest-loader/snapshot/holder.h"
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
    for (const struct holder *holder = holder_list; holder; holder = holder->next) {
        if (config_same_word(holder->suspended, partition))
            return holder->entry.name;
    }
    return suspension_on_disk(partition);
}

void suspension_end_in_memory(const char *partition)
{
    for (struct holder *holder = holder_list; holder; holder = holder->next) {
        if (config_same_word(holder->suspended, partition))
            holder->suspended[0] = '\0';
    }
}

const char *suspension_any_in_memory(void)
{
    for (const struct holder *holder = holder_list; holder; holder = holder->next) {
        if (holder->suspended[0])
            return holder->suspended;
    }
    return NULL;
}
