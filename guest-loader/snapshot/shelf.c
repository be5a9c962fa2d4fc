/* The directory and the clusters of the disk for snapshots. */
#include "guest-loader/snapshot/shelf.h"

#include "config/config.h"
#include "formats/checksum.h"
#include "guest-loader/snapshot/job.h"
#include "lib/format.h"
#include "lib/string.h"

#define FREE     0
#define NEWCOMER UINT8_MAX /* owns what is being written; never on the disk */

#define DISK "the disk for snapshots"

static uint64_t checksum_of(struct snapshot_directory *directory)
{
    size_t size = directory->version == 1 ? offsetof(struct snapshot_directory, suspended)
                                          : sizeof(*directory);

    directory->checksum = 0;
    return checksum(directory, size, 0);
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

    if (directory->version < 1 || directory->version > DIRECTORY_VERSION)
        return job_fail(DISK " has format %u, and this Ephor knows only formats 1 to %u",
                        directory->version, DIRECTORY_VERSION);
    for (unsigned i = 0; i < DIRECTORY_ENTRIES; i++)
        sound &= is_name(directory->entries[i].name) && is_name(directory->suspended[i]);
    for (unsigned i = 0; i < DIRECTORY_CLUSTERS; i++)
        sound &= directory->owners[i] <= DIRECTORY_ENTRIES;
    if (!sound)
        return job_fail("the directory of " DISK " is damaged");
    return directory->cluster_chunks <= data_chunks(shelf) / directory->cluster_count ||
           job_fail(DISK " is smaller than it was");
}

static bool check_zeros(struct shelf *shelf, uint64_t chunks)
{
    for (uint64_t chunk = 0; chunk < chunks; chunk++) {
        const uint64_t *words = (const void *)spool_read(&shelf->spool, chunk);
        size_t count = spool_chunk_size(&shelf->spool, chunk) / sizeof(*words);

        if (!words)
            return job_fail("cannot read " DISK);
        for (size_t i = 0; i < count; i++) {
            if (words[i])
                return job_fail(DISK " is damaged, or holds something else at byte %llu; if "
                                     "nothing on it is needed, fill all of it with zeros",
                                chunk * SNAPSHOT_CHUNK + i * sizeof(*words));
        }
        job_progress("snapshots", "checking that their disk is blank", chunk, chunks);
        if (!job_pace())
            return false;
    }
    return true;
}

static bool start_afresh(struct shelf *shelf)
{
    uint64_t cluster_chunks = (data_chunks(shelf) - 1) / DIRECTORY_CLUSTERS + 1;

    memset(shelf->directory_chunk, 0, SNAPSHOT_CHUNK);
    shelf->copy = 0;
    shelf->directory.magic = DIRECTORY_MAGIC;
    shelf->directory.version = DIRECTORY_VERSION;
    shelf->directory.cluster_chunks = cluster_chunks;
    shelf->directory.cluster_count = (uint32_t)(data_chunks(shelf) / cluster_chunks);
    return check_zeros(shelf, DIRECTORY_COPIES);
}

bool shelf_open(struct shelf *shelf, struct disk *disk)
{
    bool has_first;
    bool has_second;
    uint64_t first;

    spool_init(&shelf->spool, disk);
    if (shelf->spool.size / SNAPSHOT_CHUNK <= DIRECTORY_COPIES)
        return job_fail(DISK " is too small");
    has_first = read_copy(shelf, 0);
    first = shelf->directory.generation;
    has_second = read_copy(shelf, 1);
    shelf->whole_copies = has_first + has_second;
    if (has_second && (!has_first || shelf->directory.generation >= first))
        return check_directory(shelf);
    if (!has_first)
        return start_afresh(shelf);
    return read_copy(shelf, 0) ? check_directory(shelf) : job_fail("cannot read " DISK);
}

static bool write_copy(struct shelf *shelf, unsigned copy)
{
    struct spool *spool = &shelf->spool;

    return (spool_flush(spool) && spool_write(spool, copy, shelf->directory_chunk) &&
            spool_flush(spool)) ||
           job_fail("cannot write to " DISK);
}

/* The copy that is known to be whole stays so until the other is. */
static bool write_directory(struct shelf *shelf)
{
    shelf->directory.version = DIRECTORY_VERSION;
    shelf->directory.generation++;
    shelf->directory.checksum = checksum_of(&shelf->directory);
    return write_copy(shelf, !shelf->copy) && write_copy(shelf, shelf->copy);
}

/*
 * Whether a loss of power explains a copy that is not whole. A torn copy keeps its magic, unless it
 * is the first one to be written there: then it has only zeros and parts of the whole copy.
 */
static bool is_torn(const struct shelf *shelf, const uint8_t *copy)
{
    if (((const struct snapshot_directory *)copy)->magic == DIRECTORY_MAGIC)
        return true;
    for (size_t i = 0; i < SNAPSHOT_CHUNK; i++) {
        if (copy[i] && copy[i] != shelf->directory_chunk[i])
            return false;
    }
    return shelf->directory.generation == 1;
}

/* A disk that has been formatted for another use may still have one copy of the directory. */
static bool mend_copy(struct shelf *shelf)
{
    const uint8_t *other = spool_read(&shelf->spool, !shelf->copy);

    if (other && !is_torn(shelf, other))
        return job_fail("something else has written over the start of " DISK
                        ", so it is only read; if nothing on it is needed, fill all of it with "
                        "zeros");
    shelf->directory.checksum = checksum_of(&shelf->directory);
    return write_copy(shelf, !shelf->copy);
}

/*
 * Before any write: makes sure that the disk holds nobody else's data. File systems and RAID
 * members begin at many offsets, even at the end, so a new disk is read in full. It gets its
 * directory at once, to be known again if its first snapshot is cut off.
 */
static bool take_disk(struct shelf *shelf)
{
    if (shelf->whole_copies == 0)
        return check_zeros(shelf, spool_chunks(&shelf->spool)) && write_directory(shelf);
    return shelf->whole_copies == DIRECTORY_COPIES || mend_copy(shelf);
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
    if (!take_disk(shelf))
        return NULL;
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

static void set_suspended(struct shelf *shelf, const struct snapshot_entry *entry, const char *name)
{
    char *field = shelf->directory.suspended[entry - shelf->directory.entries];

    format(memset(field, 0, SNAPSHOT_NAME_SIZE), SNAPSHOT_NAME_SIZE, "%s", name);
}

bool shelf_commit(struct shelf *shelf, const struct snapshot_entry *entry, const char *suspended)
{
    struct snapshot_entry *place = place_for(shelf, entry->name);

    hand_over(shelf, owner_for(shelf, place), FREE);
    hand_over(shelf, NEWCOMER, owner_for(shelf, place));
    *place = *entry;
    set_suspended(shelf, place, suspended);
    return write_directory(shelf);
}

bool shelf_remove(struct shelf *shelf, struct snapshot_entry *entry)
{
    if (!take_disk(shelf))
        return false;
    hand_over(shelf, owner_for(shelf, entry), FREE);
    *entry = (struct snapshot_entry){0};
    set_suspended(shelf, entry, "");
    return write_directory(shelf);
}

bool shelf_end_suspension(struct shelf *shelf, const char *partition)
{
    struct snapshot_directory *directory = &shelf->directory;

    if (!take_disk(shelf))
        return false;
    for (unsigned i = 0; i < DIRECTORY_ENTRIES; i++) {
        if (config_same_word(directory->suspended[i], partition))
            set_suspended(shelf, &directory->entries[i], "");
    }
    return write_directory(shelf);
}
