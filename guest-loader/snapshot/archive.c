/* The directory and the clusters of the disk for snapshots. */
#include "guest-loader/snapshot/archive.h"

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

static uint64_t data_chunks(const struct archive *archive)
{
    return archive->chunk_io.size / SNAPSHOT_CHUNK - DIRECTORY_COPIES;
}

/* Returns whether that copy could be read, and is whole. */
static bool read_copy(struct archive *archive, unsigned copy)
{
    const uint8_t *chunk = chunk_io_read(&archive->chunk_io, copy);
    uint64_t expected;

    if (!chunk)
        return false;
    memcpy(archive->directory_chunk, chunk, SNAPSHOT_CHUNK);
    expected = archive->directory.checksum;
    archive->copy = copy;
    return archive->directory.magic == DIRECTORY_MAGIC &&
           checksum_of(&archive->directory) == expected;
}

static bool is_name(const char name[SNAPSHOT_NAME_SIZE])
{
    for (unsigned i = 0; i < SNAPSHOT_NAME_SIZE; i++) {
        if (name[i] <= ' ' || name[i] > '~')
            return name[i] == '\0';
    }
    return false;
}

static bool check_directory(struct archive *archive)
{
    struct snapshot_directory *directory = &archive->directory;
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
    return directory->cluster_chunks <= data_chunks(archive) / directory->cluster_count ||
           job_fail(DISK " is smaller than it was");
}

static bool check_zeros(struct archive *archive, uint64_t chunks)
{
    for (uint64_t chunk = 0; chunk < chunks; chunk++) {
        const uint64_t *words = (const void *)chunk_io_read(&archive->chunk_io, chunk);
        size_t count = chunk_io_chunk_size(&archive->chunk_io, chunk) / sizeof(*words);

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

static bool start_afresh(struct archive *archive)
{
    uint64_t cluster_chunks = (data_chunks(archive) - 1) / DIRECTORY_CLUSTERS + 1;

    memset(archive->directory_chunk, 0, SNAPSHOT_CHUNK);
    archive->copy = 0;
    archive->directory.magic = DIRECTORY_MAGIC;
    archive->directory.version = DIRECTORY_VERSION;
    archive->directory.cluster_chunks = cluster_chunks;
    archive->directory.cluster_count = (uint32_t)(data_chunks(archive) / cluster_chunks);
    return check_zeros(archive, DIRECTORY_COPIES);
}

bool archive_open(struct archive *archive, struct disk *disk)
{
    bool has_first;
    bool has_second;
    uint64_t first;

    chunk_io_init(&archive->chunk_io, disk);
    if (archive->chunk_io.size / SNAPSHOT_CHUNK <= DIRECTORY_COPIES)
        return job_fail(DISK " is too small");
    has_first = read_copy(archive, 0);
    first = archive->directory.generation;
    has_second = read_copy(archive, 1);
    archive->whole_copies = has_first + has_second;
    if (has_second && (!has_first || archive->directory.generation >= first))
        return check_directory(archive);
    if (!has_first)
        return start_afresh(archive);
    return read_copy(archive, 0) ? check_directory(archive) : job_fail("cannot read " DISK);
}

static bool write_copy(struct archive *archive, unsigned copy)
{
    struct chunk_io *chunk_io = &archive->chunk_io;

    return (chunk_io_flush(chunk_io) && chunk_io_write(chunk_io, copy, archive->directory_chunk) &&
            chunk_io_flush(chunk_io)) ||
           job_fail("cannot write to " DISK);
}

/* The copy that is known to be whole stays so until the other is. */
static bool write_directory(struct archive *archive)
{
    archive->directory.version = DIRECTORY_VERSION;
    archive->directory.generation++;
    archive->directory.checksum = checksum_of(&archive->directory);
    return write_copy(archive, !archive->copy) && write_copy(archive, archive->copy);
}

/*
 * Whether a loss of power explains a copy that is not whole. A torn copy keeps its magic, unless it
 * is the first one to be written there: then it has only zeros and parts of the whole copy.
 */
static bool is_torn(const struct archive *archive, const uint8_t *copy)
{
    if (((const struct snapshot_directory *)copy)->magic == DIRECTORY_MAGIC)
        return true;
    for (size_t i = 0; i < SNAPSHOT_CHUNK; i++) {
        if (copy[i] && copy[i] != archive->directory_chunk[i])
            return false;
    }
    return archive->directory.generation == 1;
}

/* A disk that has been formatted for another use may still have one copy of the directory. */
static bool mend_copy(struct archive *archive)
{
    const uint8_t *other = chunk_io_read(&archive->chunk_io, !archive->copy);

    if (other && !is_torn(archive, other))
        return job_fail("something else has written over the start of " DISK
                        ", so it is only read; if nothing on it is needed, fill all of it with "
                        "zeros");
    archive->directory.checksum = checksum_of(&archive->directory);
    return write_copy(archive, !archive->copy);
}

/*
 * Before any write: makes sure that the disk holds nobody else's data. File systems and RAID
 * members begin at many offsets, even at the end, so a new disk is read in full. It gets its
 * directory at once, to be known again if its first snapshot is cut off.
 */
static bool take_disk(struct archive *archive)
{
    if (archive->whole_copies == 0)
        return check_zeros(archive, chunk_io_chunks(&archive->chunk_io)) &&
               write_directory(archive);
    return archive->whole_copies == DIRECTORY_COPIES || mend_copy(archive);
}

struct snapshot_entry *archive_find(struct archive *archive, const char *name)
{
    for (unsigned i = 0; i < DIRECTORY_ENTRIES; i++) {
        if (config_same_word(archive->directory.entries[i].name, name))
            return &archive->directory.entries[i];
    }
    return NULL;
}

uint64_t archive_free_bytes(const struct archive *archive)
{
    uint64_t clusters = 0;

    for (uint32_t i = 0; i < archive->directory.cluster_count; i++)
        clusters += archive->directory.owners[i] == FREE;
    return clusters * archive->directory.cluster_chunks * SNAPSHOT_CHUNK;
}

static uint8_t owner_for(const struct archive *archive, const struct snapshot_entry *entry)
{
    return (uint8_t)(entry - archive->directory.entries + 1);
}

/* Where the next chunk is on the disk, or 0 if there are no more clusters of that owner. */
static uint64_t locate(struct archive *archive, uint64_t index)
{
    const struct snapshot_directory *directory = &archive->directory;
    uint64_t within = index % directory->cluster_chunks;

    if (index == 0)
        archive->cluster = 0;
    if (within == 0) {
        do {
            if (archive->cluster == directory->cluster_count)
                return 0;
        } while (directory->owners[archive->cluster++] != archive->owner);
    }
    return DIRECTORY_COPIES + (archive->cluster - 1) * directory->cluster_chunks + within;
}

static const uint8_t *read_chunk(struct chunks *chunks, uint64_t index)
{
    struct archive *archive = container_of(chunks, struct archive, chunks);
    uint64_t place = locate(archive, index);
    const uint8_t *data = place ? chunk_io_read(&archive->chunk_io, place) : NULL;

    if (!data)
        job_fail(place ? "cannot read " DISK : "the directory of " DISK " is damaged");
    return data;
}

static bool write_chunk(struct chunks *chunks, uint64_t index, const uint8_t *data)
{
    struct archive *archive = container_of(chunks, struct archive, chunks);
    uint64_t place = locate(archive, index);

    if (!place)
        return job_fail(DISK " is full");
    archive->directory.owners[archive->cluster - 1] = NEWCOMER;
    return chunk_io_write(&archive->chunk_io, place, data) || job_fail("cannot write to " DISK);
}

struct chunks *archive_choose(struct archive *archive, const struct snapshot_entry *entry)
{
    archive->chunks = (struct chunks){.read = read_chunk};
    archive->owner = owner_for(archive, entry);
    return &archive->chunks;
}

/* The entry of that name, or else a free one. */
static struct snapshot_entry *place_for(struct archive *archive, const char *name)
{
    struct snapshot_entry *entry = archive_find(archive, name);

    return entry ? entry : archive_find(archive, "");
}

struct chunks *archive_begin(struct archive *archive, const char *name)
{
    if (!place_for(archive, name)) {
        job_fail(DISK " holds %u already, which is the most", DIRECTORY_ENTRIES);
        return NULL;
    }
    if (!take_disk(archive))
        return NULL;
    archive->chunks = (struct chunks){.write = write_chunk};
    archive->owner = FREE;
    return &archive->chunks;
}

static void hand_over(struct archive *archive, uint8_t from, uint8_t to)
{
    for (unsigned i = 0; i < DIRECTORY_CLUSTERS; i++) {
        if (archive->directory.owners[i] == from)
            archive->directory.owners[i] = to;
    }
}

static void set_suspended(struct archive *archive, const struct snapshot_entry *entry,
                          const char *name)
{
    char *field = archive->directory.suspended[entry - archive->directory.entries];

    format(memset(field, 0, SNAPSHOT_NAME_SIZE), SNAPSHOT_NAME_SIZE, "%s", name);
}

bool archive_commit(struct archive *archive, const struct snapshot_entry *entry,
                    const char *suspended)
{
    struct snapshot_entry *place = place_for(archive, entry->name);

    hand_over(archive, owner_for(archive, place), FREE);
    hand_over(archive, NEWCOMER, owner_for(archive, place));
    *place = *entry;
    set_suspended(archive, place, suspended);
    return write_directory(archive);
}

bool archive_remove(struct archive *archive, struct snapshot_entry *entry)
{
    if (!take_disk(archive))
        return false;
    hand_over(archive, owner_for(archive, entry), FREE);
    *entry = (struct snapshot_entry){0};
    set_suspended(archive, entry, "");
    return write_directory(archive);
}

bool archive_end_suspension(struct archive *archive, const char *partition)
{
    struct snapshot_directory *directory = &archive->directory;

    if (!take_disk(archive))
        return false;
    for (unsigned i = 0; i < DIRECTORY_ENTRIES; i++) {
        if (config_same_word(directory->suspended[i], partition))
            set_suspended(archive, &directory->entries[i], "");
    }
    return write_directory(archive);
}
