/* The directory and the clusters of the disk for snapshots. */
#include "guest-loader/snapshot/shelf.h"

#include "guest-loader/config/config.h"
#include "guest-loader/formats/checksum.h"
#include "guest-loader/snapshot/job.h"
#include "lib/string.h"

#define FREE     0
#define NEWCOMER UINT8_MAX /* owns what is being written; never on the disk */

#define DISK "the disk for snapshots"

static uint64_t checksum_of(struct snapshot_directory *directory)
{
    directory->checksum = 0;
    return checksum(directory, sizeof(*directory), 0);
}

static uint64_t data_chunks(const struct shelf *shelf)
{
    return shelf->spool.size / SNAPSHOT_CHUNK - DIRECTORY_COPIES;
}

/* Returns whether that copy could be read, and is whole. */
static bool read_copy(struct shelf *shelf, unsigned copy)
{
    const uint8_t *chunk = spool_read(&shelf->spool, copy);
    uint64_t expected;

    if (!chunk)
        return false;
    memcpy(shelf->directory_chunk, chunk, SNAPSHOT_CHUNK);
    expected = shelf->directory.checksum;
    shelf->copy = copy;
    return shelf->directory.magic == DIRECTORY_MAGIC && checksum_of(&shelf->directory) == expected;
}

static bool is_name(const char name[SNAPSHOT_NAME_SIZE])
{
    for (unsigned i = 0; i < SNAPSHOT_NAME_SIZE; i++) {
        if (name[i] <= ' ' || name[i] > '~')
            return name[i] == '\0';
    }
    return false;
}

static bool check_directory(struct shelf *shelf)
{
    struct snapshot_directory *directory = &shelf->directory;
    bool sound = directory->cluster_count >= 1 && directory->cluster_count <= DIRECTORY_CLUSTERS &&
                 directory->cluster_chunks >= 1;

    if (directory->version != SNAPSHOT_VERSION)
        return job_fail(DISK " has format %u, and this Ephor knows only format %u",
                        directory->version, SNAPSHOT_VERSION);
    for (unsigned i = 0; i < DIRECTORY_ENTRIES; i++)
        sound &= is_name(directory->entries[i].name);
    for (unsigned i = 0; i < DIRECTORY_CLUSTERS; i++)
        sound &= directory->owners[i] <= DIRECTORY_ENTRIES;
    if (!sound)
        return job_fail("the directory of " DISK " is damaged");
    return directory->cluster_chunks <= data_chunks(shelf) / directory->cluster_count ||
           job_fail(DISK " is smaller than it was");
}

/* The very first commit begins with the second copy, so the first is blank until that is whole. */
static bool start_afresh(struct shelf *shelf)
{
    const uint8_t *chunk = spool_read(&shelf->spool, 0);
    uint64_t cluster_chunks = (data_chunks(shelf) - 1) / DIRECTORY_CLUSTERS + 1;

    if (!chunk || !spool_read(&shelf->spool, 1))
        return job_fail("cannot read " DISK);
    memset(shelf->directory_chunk, 0, SNAPSHOT_CHUNK);
    chunk = spool_read(&shelf->spool, 0);
    if (!chunk || memcmp(chunk, shelf->directory_chunk, SNAPSHOT_CHUNK) != 0)
        return job_fail(DISK " is damaged, or holds something else; to use it afresh, fill its "
                             "first 128 KiB with zeros");
    shelf->copy = 0;
    shelf->directory.magic = DIRECTORY_MAGIC;
    shelf->directory.version = SNAPSHOT_VERSION;
    shelf->directory.cluster_chunks = cluster_chunks;
    shelf->directory.cluster_count = (uint32_t)(data_chunks(shelf) / cluster_chunks);
    return true;
}

bool shelf_open(struct shelf *shelf, struct disk *disk)
{
    bool has_first;
    uint64_t first;

    spool_init(&shelf->spool, disk);
    if (shelf->spool.size / SNAPSHOT_CHUNK <= DIRECTORY_COPIES)
        return job_fail(DISK " is too small");
    has_first = read_copy(shelf, 0);
    first = shelf->directory.generation;
    if (read_copy(shelf, 1) && (!has_first || shelf->directory.generation >= first))
        return check_directory(shelf);
    return has_first && read_copy(shelf, 0) ? check_directory(shelf) : start_afresh(shelf);
}

struct snapshot_entry *shelf_find(struct shelf *shelf, const char *name)
{
    for (unsigned i = 0; i < DIRECTORY_ENTRIES; i++) {
        if (config_same_word(shelf->directory.entries[i].name, name))
            return &shelf->directory.entries[i];
    }
    return NULL;
}

uint64_t shelf_free_bytes(const struct shelf *shelf)
{
    uint64_t clusters = 0;

    for (uint32_t i = 0; i < shelf->directory.cluster_count; i++)
        clusters += shelf->directory.owners[i] == FREE;
    return clusters * shelf->directory.cluster_chunks * SNAPSHOT_CHUNK;
}

static uint8_t owner_for(const struct shelf *shelf, const struct snapshot_entry *entry)
{
    return (uint8_t)(entry - shelf->directory.entries + 1);
}

/* Where the next chunk is on the disk, or 0 if there are no more clusters of that owner. */
static uint64_t locate(struct shelf *shelf, uint64_t index)
{
    const struct snapshot_directory *directory = &shelf->directory;
    uint64_t within = index % directory->cluster_chunks;

    if (index == 0)
        shelf->cluster = 0;
    if (within == 0) {
        do {
            if (shelf->cluster == directory->cluster_count)
                return 0;
        } while (directory->owners[shelf->cluster++] != shelf->owner);
    }
    return DIRECTORY_COPIES + (shelf->cluster - 1) * directory->cluster_chunks + within;
}

static const uint8_t *read_chunk(struct chunks *chunks, uint64_t index)
{
    struct shelf *shelf = container_of(chunks, struct shelf, chunks);
    uint64_t place = locate(shelf, index);
    const uint8_t *data = place ? spool_read(&shelf->spool, place) : NULL;

    if (!data)
        job_fail(place ? "cannot read " DISK : "the directory of " DISK " is damaged");
    return data;
}

static bool write_chunk(struct chunks *chunks, uint64_t index, const uint8_t *data)
{
    struct shelf *shelf = container_of(chunks, struct shelf, chunks);
    uint64_t place = locate(shelf, index);

    if (!place)
        return job_fail(DISK " is full");
    shelf->directory.owners[shelf->cluster - 1] = NEWCOMER;
    return spool_write(&shelf->spool, place, data) || job_fail("cannot write to " DISK);
}

struct chunks *shelf_choose(struct shelf *shelf, const struct snapshot_entry *entry)
{
    shelf->chunks = (struct chunks){.read = read_chunk};
    shelf->owner = owner_for(shelf, entry);
    return &shelf->chunks;
}

/* The entry of that name, or else a free one. */
static struct snapshot_entry *place_for(struct shelf *shelf, const char *name)
{
    struct snapshot_entry *entry = shelf_find(shelf, name);

    return entry ? entry : shelf_find(shelf, "");
}

struct chunks *shelf_begin(struct shelf *shelf, const char *name)
{
    if (!place_for(shelf, name)) {
        job_fail(DISK " holds %u already, which is the most", DIRECTORY_ENTRIES);
        return NULL;
    }
    shelf->chunks = (struct chunks){.write = write_chunk};
    shelf->owner = FREE;
    return &shelf->chunks;
}

static void hand_over(struct shelf *shelf, uint8_t from, uint8_t to)
{
    for (unsigned i = 0; i < DIRECTORY_CLUSTERS; i++) {
        if (shelf->directory.owners[i] == from)
            shelf->directory.owners[i] = to;
    }
}

/* The copy that is known to be whole stays so until the other is. */
static bool write_directory(struct shelf *shelf)
{
    struct spool *spool = &shelf->spool;

    shelf->directory.generation++;
    shelf->directory.checksum = checksum_of(&shelf->directory);
    return (spool_flush(spool) && spool_write(spool, !shelf->copy, shelf->directory_chunk) &&
            spool_flush(spool) && spool_write(spool, shelf->copy, shelf->directory_chunk) &&
            spool_flush(spool)) ||
           job_fail("cannot write to " DISK);
}

bool shelf_commit(struct shelf *shelf, const struct snapshot_entry *entry)
{
    struct snapshot_entry *place = place_for(shelf, entry->name);

    hand_over(shelf, owner_for(shelf, place), FREE);
    hand_over(shelf, NEWCOMER, owner_for(shelf, place));
    *place = *entry;
    return write_directory(shelf);
}

bool shelf_remove(struct shelf *shelf, struct snapshot_entry *entry)
{
    hand_over(shelf, owner_for(shelf, entry), FREE);
    *entry = (struct snapshot_entry){0};
    return write_directory(shelf);
}
