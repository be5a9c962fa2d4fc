/* Reads, checks and writes the directory, and keeps off a disk that holds anything else. */
#include "sandbox/archive/directory.h"

#include "formats/checksum.h"
#include "lib/string.h"
#include "sandbox/runtime/program.h"
#include "sandbox/snapshot/problem.h"

static uint64_t checksum_of(struct directory *directory)
{
    size_t size =
        directory->version == 1 ? offsetof(struct directory, suspended) : sizeof(*directory);

    directory->checksum = 0;
    return checksum(directory, size, 0);
}

static uint64_t data_chunks(const struct archive *archive)
{
    return archive->exchange->disk_size / SNAPSHOT_CHUNK - ARCHIVE_COPIES;
}

/* Reads one copy of the directory into the exchange's `chunk`. */
static bool fetch(unsigned copy)
{
    return program_call(ARCHIVE_CALL_READ, copy, 0, 0) >= 0;
}

/* Returns whether the copy could be read, and is intact. */
static bool read_copy(struct archive *archive, unsigned copy)
{
    uint64_t expected;

    if (!fetch(copy))
        return false;
    memcpy(archive->directory_chunk, archive->exchange->chunk, SNAPSHOT_CHUNK);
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
    struct directory *directory = &archive->directory;
    bool sound = directory->cluster_count >= 1 && directory->cluster_count <= ARCHIVE_CLUSTERS &&
                 directory->cluster_chunks >= 1;

    if (directory->version < 1 || directory->version > DIRECTORY_VERSION)
        return problem_set(ARCHIVE_DISK " has format %u, and this Ephor knows only formats 1 to %u",
                           directory->version, DIRECTORY_VERSION);
    for (unsigned i = 0; i < ARCHIVE_ENTRIES; i++)
        sound &= is_name(directory->entries[i].name) && is_name(directory->suspended[i]);
    for (unsigned i = 0; i < ARCHIVE_CLUSTERS; i++)
        sound &= directory->owners[i] <= ARCHIVE_ENTRIES;
    if (!sound)
        return problem_set("the directory of " ARCHIVE_DISK " is damaged");
    return directory->cluster_chunks <= data_chunks(archive) / directory->cluster_count ||
           problem_set(ARCHIVE_DISK " is smaller than it was");
}

/* Checks that the first `size` bytes of the disk are zero. */
static bool check_zeros(uint64_t size)
{
    uint64_t chunks = align_up(size, SNAPSHOT_CHUNK) / SNAPSHOT_CHUNK;
    int64_t zeros = program_call(ARCHIVE_CALL_COUNT_ZEROS, chunks, 0, 0);

    if (zeros < 0)
        return problem_set("cannot read " ARCHIVE_DISK);
    return (uint64_t)zeros == size ||
           problem_set(ARCHIVE_DISK
                       " is damaged, or holds something else at byte %ld; if nothing on it "
                       "is needed, fill all of it with zeros",
                       zeros);
}

static bool start_afresh(struct archive *archive)
{
    uint64_t cluster_chunks = (data_chunks(archive) - 1) / ARCHIVE_CLUSTERS + 1;

    memset(archive->directory_chunk, 0, SNAPSHOT_CHUNK);
    archive->copy = 0;
    archive->directory.magic = DIRECTORY_MAGIC;
    archive->directory.version = DIRECTORY_VERSION;
    archive->directory.cluster_chunks = cluster_chunks;
    archive->directory.cluster_count = (uint32_t)(data_chunks(archive) / cluster_chunks);
    return check_zeros(ARCHIVE_COPIES * SNAPSHOT_CHUNK);
}

bool directory_read(struct archive *archive, struct archive_exchange *exchange)
{
    bool has_first;
    bool has_second;
    uint64_t first;

    archive->exchange = exchange;
    if (archive->exchange->disk_size / SNAPSHOT_CHUNK <= ARCHIVE_COPIES)
        return problem_set(ARCHIVE_DISK " is too small");
    has_first = read_copy(archive, 0);
    first = archive->directory.generation;
    has_second = read_copy(archive, 1);
    archive->whole_copies = has_first + has_second;
    if (has_second && (!has_first || archive->directory.generation >= first))
        return check_directory(archive);
    if (!has_first)
        return start_afresh(archive);
    return read_copy(archive, 0) ? check_directory(archive)
                                 : problem_set("cannot read " ARCHIVE_DISK);
}

static bool write_copy(struct archive *archive, unsigned copy)
{
    memcpy(archive->exchange->chunk, archive->directory_chunk, SNAPSHOT_CHUNK);
    return program_call(ARCHIVE_CALL_WRITE, copy, 0, 0) >= 0 ||
           problem_set("cannot write to " ARCHIVE_DISK);
}

/* The copy that is known to be intact is written last, once the other is safely on the disk. */
bool directory_write(struct archive *archive)
{
    archive->directory.version = DIRECTORY_VERSION;
    archive->directory.generation++;
    archive->directory.checksum = checksum_of(&archive->directory);
    return write_copy(archive, !archive->copy) && write_copy(archive, archive->copy);
}

/*
 * Whether a loss of power explains a damaged copy. A torn copy keeps its magic, unless it was the
 * first write to that place: then it has only zeros and parts of the intact copy.
 */
static bool is_torn(const struct archive *archive, const uint8_t *copy)
{
    if (((const struct directory *)copy)->magic == DIRECTORY_MAGIC)
        return true;
    for (size_t i = 0; i < SNAPSHOT_CHUNK; i++) {
        if (copy[i] && copy[i] != archive->directory_chunk[i])
            return false;
    }
    return archive->directory.generation == 1;
}

/*
 * Rewrites the damaged copy, unless something else wrote it: a reformatted disk may keep one copy.
 */
static bool mend_copy(struct archive *archive)
{
    if (fetch(!archive->copy) && !is_torn(archive, archive->exchange->chunk))
        return problem_set("something else has written over the start of " ARCHIVE_DISK
                           ", so it is only read; if nothing on it is needed, fill all of it with "
                           "zeros");
    archive->directory.checksum = checksum_of(&archive->directory);
    return write_copy(archive, !archive->copy);
}

bool directory_take_disk(struct archive *archive)
{
    if (archive->whole_copies == 0)
        return check_zeros(archive->exchange->disk_size) && directory_write(archive);
    return archive->whole_copies == ARCHIVE_COPIES || mend_copy(archive);
}
