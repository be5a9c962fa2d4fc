/*
 * The requests of the archive sandbox (sandbox/api/archive.h). A new snapshot goes into free
 * clusters, and only then into the directory, so the disk holds the old or the new one whenever the
 * power fails.
 */
#include "config/config.h"
#include "lib/format.h"
#include "lib/string.h"
#include "sandbox/archive/directory.h"
#include "sandbox/runtime/program.h"
#include "sandbox/snapshot/problem.h"

#define FREE 0 /* the owner of a cluster that no snapshot has */

static struct archive archive;
static struct directory *const directory = &archive.directory;

/* The index of the entry of that name, or ARCHIVE_ENTRIES. */
static unsigned find(const char *name)
{
    unsigned index = 0;

    while (index < ARCHIVE_ENTRIES && !config_same_word(directory->entries[index].name, name))
        index++;
    return index;
}

/* The index of the entry of that name, or else of a free entry, or else ARCHIVE_ENTRIES. */
static unsigned place_for(const char *name)
{
    return find(name) < ARCHIVE_ENTRIES ? find(name) : find("");
}

static uint8_t owner_for(unsigned index)
{
    return (uint8_t)(index + 1);
}

static void list_clusters(struct archive_exchange *exchange, uint8_t owner)
{
    exchange->cluster_chunks = (uint32_t)directory->cluster_chunks;
    exchange->cluster_count = 0;
    for (uint32_t i = 0; i < directory->cluster_count; i++) {
        if (directory->owners[i] == owner)
            exchange->clusters[exchange->cluster_count++] = (uint16_t)i;
    }
}

static bool begin(struct archive_exchange *exchange)
{
    if (place_for(exchange->subject.name) == ARCHIVE_ENTRIES)
        return problem_set(ARCHIVE_DISK " holds %u already, which is the most", ARCHIVE_ENTRIES);
    list_clusters(exchange, FREE);
    return directory_take_disk(&archive);
}

static void clear_entry(unsigned index)
{
    for (unsigned i = 0; i < ARCHIVE_CLUSTERS; i++) {
        if (directory->owners[i] == owner_for(index))
            directory->owners[i] = FREE;
    }
    directory->entries[index] = (struct directory_entry){0};
    memset(directory->suspended[index], 0, SNAPSHOT_NAME_SIZE);
}

/* The exchange still lists the clusters that were free. The snapshot fills the first of them. */
static bool commit(const struct archive_exchange *exchange)
{
    const struct snapshot_summary *subject = &exchange->subject;
    unsigned index = place_for(subject->name);
    struct directory_entry *entry = &directory->entries[index];

    clear_entry(index);
    for (uint64_t i = 0; i * directory->cluster_chunks < subject->chunks; i++)
        directory->owners[exchange->clusters[i]] = owner_for(index);
    *entry = (struct directory_entry){"", subject->chunks, subject->checksum, subject->time,
                                      subject->memory};
    format(entry->name, SNAPSHOT_NAME_SIZE, "%s", subject->name);
    format(directory->suspended[index], SNAPSHOT_NAME_SIZE, "%s", subject->suspended);
    return directory_write(&archive);
}

static bool remove_entry(unsigned index)
{
    if (!directory_take_disk(&archive))
        return false;
    clear_entry(index);
    return directory_write(&archive);
}

static bool end_suspension(const char *partition)
{
    if (!directory_take_disk(&archive))
        return false;
    for (unsigned i = 0; i < ARCHIVE_ENTRIES; i++) {
        if (config_same_word(directory->suspended[i], partition))
            memset(directory->suspended[i], 0, SNAPSHOT_NAME_SIZE);
    }
    return directory_write(&archive);
}

static bool carry_out(enum archive_request request, struct archive_exchange *exchange)
{
    switch (request) {
    case ARCHIVE_OPEN:
        return directory_read(&archive, exchange);
    case ARCHIVE_CHOOSE:
        list_clusters(exchange, owner_for(find(exchange->subject.name)));
        return true;
    case ARCHIVE_BEGIN:
        return begin(exchange);
    case ARCHIVE_COMMIT:
        return commit(exchange);
    case ARCHIVE_REMOVE:
        return remove_entry(find(exchange->subject.name));
    default:
        return end_suspension(exchange->subject.suspended);
    }
}

static void summarize(struct archive_exchange *exchange)
{
    for (unsigned i = 0; i < ARCHIVE_ENTRIES; i++) {
        const struct directory_entry *entry = &directory->entries[i];
        struct snapshot_summary *summary = &exchange->snapshots[i];

        *summary = (struct snapshot_summary){
            "", "", entry->chunks, entry->checksum, entry->time, entry->memory};
        memcpy(summary->name, entry->name, SNAPSHOT_NAME_SIZE);
        memcpy(summary->suspended, directory->suspended[i], SNAPSHOT_NAME_SIZE);
    }
    exchange->free_bytes = 0;
    for (uint32_t i = 0; i < directory->cluster_count; i++) {
        if (directory->owners[i] == FREE)
            exchange->free_bytes += directory->cluster_chunks * SNAPSHOT_CHUNK;
    }
}

uint32_t program_serve(unsigned request, void *data)
{
    struct archive_exchange *exchange = data;

    problem_begin(exchange->problem);
    if (!carry_out(request, exchange))
        return false;
    summarize(exchange);
    return true;
}
