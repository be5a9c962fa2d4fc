/*
 * A partition's disks in a snapshot. Each is read in full for its digest: only that tells whether
 * anything has changed it, on this machine or another.
 */
#include "guest-loader/snapshot/volumes.h"

#include "formats/checksum.h"
#include "guest-loader/disk/catalog.h"
#include "guest-loader/disk/disk_state.h"
#include "guest-loader/snapshot/blocks.h"
#include "guest-loader/snapshot/chunk_io.h"
#include "guest-loader/snapshot/job.h"

_Static_assert(CONFIG_MAX_DISKS <= SNAPSHOT_MAX_DISKS, "a snapshot has room for every disk");

/* One disk of a partition, while it is being read. */
struct survey {
    struct partition *partition;
    unsigned index;
    struct records *records;  /* for the volatile blocks, or NULL */
    struct chunk_io chunk_io; /* what lies under them */
    struct snapshot_disk found;
};

struct disk *volume_open(const struct config_disk *config, const char *owner)
{
    struct config_error error;
    struct disk *disk;

    while (!catalog_is_complete())
        job_sleep();
    disk = disk_open(config, owner, EPHOR_LOADER_ID, &error);
    if (!disk)
        job_fail("%s", error.text);
    return disk;
}

void volume_close(struct disk *disk)
{
    while (disk && !disk_close(disk))
        job_sleep();
}

static bool read_through(struct survey *survey, const struct config_disk *config)
{
    struct chunk_io *chunk_io = &survey->chunk_io;

    for (uint64_t chunk = 0; chunk < chunk_io_chunks(chunk_io); chunk++) {
        const uint8_t *data = chunk_io_read(chunk_io, chunk);

        if (!data)
            return job_fail("cannot read its disk %s%s", VOLUME_NAME(config));
        survey->found.digest =
            checksum(data, chunk_io_chunk_size(chunk_io, chunk), survey->found.digest);
        if (survey->records && config->mode == CONFIG_DISK_VOLATILE &&
            !blocks_save(survey->partition, survey->index, chunk, survey->records))
            return false;
        if (!job_pace())
            return false;
        job_progress(survey->partition->config.name, "reading its disk", chunk,
                     chunk_io_chunks(chunk_io));
    }
    return true;
}

static enum snapshot_disk_mode mode_of(const struct config_disk *config)
{
    if (config->mode == CONFIG_DISK_READONLY)
        return config->cdrom ? SNAPSHOT_CDROM : SNAPSHOT_READONLY;
    return config->mode == CONFIG_DISK_VOLATILE ? SNAPSHOT_VOLATILE : SNAPSHOT_PERSISTENT;
}

/* A writer has its disk to itself, so that one is borrowed. Any other is opened once more. */
static bool survey_disk(struct survey *survey)
{
    struct partition *partition = survey->partition;
    struct config_disk config = partition->config.disks[survey->index];
    struct disk *own = partition->id ? partition->disks.at[survey->index] : NULL;
    bool borrowed = own && own->mode == CONFIG_DISK_PERSISTENT;
    struct disk *disk;
    bool read;

    config.mode = CONFIG_DISK_READONLY;
    disk = borrowed ? own : volume_open(&config, partition->config.name);
    if (!disk)
        return false;
    survey->found = (struct snapshot_disk){
        .size = disk->geometry.size,
        .sector_size = disk->geometry.sector_size,
        .mode = mode_of(&partition->config.disks[survey->index]),
    };
    chunk_io_init(&survey->chunk_io, disk);
    read = (chunk_io_flush(&survey->chunk_io) ||
            job_fail("cannot flush its disk %s%s", VOLUME_NAME(&config))) &&
           read_through(survey, &partition->config.disks[survey->index]);
    chunk_io_settle(&survey->chunk_io);
    if (!borrowed)
        volume_close(disk);
    return read;
}

bool volumes_save(struct partition *partition, struct records *records, struct contents *contents)
{
    for (unsigned i = 0; i < partition->config.disk_count; i++) {
        struct survey survey = {.partition = partition, .index = i, .records = records};

        if (!survey_disk(&survey))
            return false;
        contents->disks[i] = survey.found;
    }
    return true;
}

static bool compare(const struct config_disk *config, const struct snapshot_disk *now,
                    const struct snapshot_disk *then)
{
    if (now->mode != then->mode)
        return job_fail("its disk %s%s has another mode than in the snapshot", VOLUME_NAME(config));
    if (now->sector_size != then->sector_size)
        return job_fail("its disk %s%s has sectors of %u bytes now, not %u", VOLUME_NAME(config),
                        now->sector_size, then->sector_size);
    return (now->size == then->size && now->digest == then->digest) ||
           job_fail("its disk %s%s has changed since the snapshot", VOLUME_NAME(config));
}

bool volumes_check(struct partition *partition, const struct contents *contents)
{
    for (unsigned i = 0; i < partition->config.disk_count; i++) {
        struct survey survey = {.partition = partition, .index = i};

        if (!survey_disk(&survey) ||
            !compare(&partition->config.disks[i], &survey.found, &contents->disks[i]))
            return false;
    }
    return true;
}
