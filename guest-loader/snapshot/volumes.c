/*
 * A partition's disks in a snapshot. Each is read in full for its digest: only that tells whether
 * anything has changed it, on this machine or another.
 */
#include "guest-loader/snapshot/volumes.h"

#include "guest-loader/disk/catalog.h"
#include "guest-loader/disk/disk_state.h"
#include "guest-loader/formats/checksum.h"
#include "guest-loader/snapshot/job.h"
#include "guest-loader/snapshot/spool.h"
#include "lib/string.h"

_Static_assert(CONFIG_MAX_DISKS <= SNAPSHOT_MAX_DISKS, "a snapshot has room for every disk");

#define DISK_NAME(config) config_disk_prefix((config)->kind), (config)->name

/* One disk of a partition, while it is being read. */
struct survey {
    struct partition *partition;
    unsigned index;
    struct records *records; /* for the volatile blocks, or NULL */
    struct spool spool;      /* what lies under them */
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

static bool save_blocks(struct survey *survey, uint64_t chunk, const uint8_t *under)
{
    struct overlay *overlay = &survey->partition->disks.at[survey->index]->overlay;
    struct snapshot_blocks *blocks = (void *)survey->records->body;
    uint32_t size = spool_chunk_size(&survey->spool, chunk);
    uint8_t *data = (uint8_t *)(blocks + 1);

    if (!overlay_touches(overlay, chunk * SNAPSHOT_CHUNK, size))
        return true;
    *blocks = (struct snapshot_blocks){.disk = survey->index};
    overlay_read(overlay, chunk * SNAPSHOT_CHUNK, memcpy(data, under, size), size);
    return records_write(survey->records, RECORD_BLOCKS, chunk * SNAPSHOT_CHUNK,
                         sizeof(*blocks) + size);
}

static bool read_through(struct survey *survey, const struct config_disk *config)
{
    struct spool *spool = &survey->spool;

    for (uint64_t chunk = 0; chunk < spool_chunks(spool); chunk++) {
        const uint8_t *data = spool_read(spool, chunk);

        if (!data)
            return job_fail("cannot read its disk %s%s", DISK_NAME(config));
        survey->found.digest = checksum(data, spool_chunk_size(spool, chunk), survey->found.digest);
        if ((survey->records && !save_blocks(survey, chunk, data)) || !job_pace())
            return false;
        job_progress(survey->partition->config.name, "reading its disk", chunk,
                     spool_chunks(spool));
    }
    return true;
}

static enum snapshot_disk_mode mode_of(const struct config_disk *config, const struct disk *disk)
{
    if (config->mode == CONFIG_DISK_READONLY)
        return config->cdrom ? SNAPSHOT_CDROM : SNAPSHOT_READONLY;
    return config->mode == CONFIG_DISK_VOLATILE || disk->module ? SNAPSHOT_VOLATILE
                                                                : SNAPSHOT_PERSISTENT;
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
        .mode = mode_of(&partition->config.disks[survey->index], disk),
    };
    spool_init(&survey->spool, disk);
    read = (spool_flush(&survey->spool) ||
            job_fail("cannot flush its disk %s%s", DISK_NAME(&config))) &&
           read_through(survey, &config);
    spool_settle(&survey->spool);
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
        return job_fail("its disk %s%s has another mode than in the snapshot", DISK_NAME(config));
    if (now->sector_size != then->sector_size)
        return job_fail("its disk %s%s has sectors of %u bytes now, not %u", DISK_NAME(config),
                        now->sector_size, then->sector_size);
    return (now->size == then->size && now->digest == then->digest) ||
           job_fail("its disk %s%s has changed since the snapshot", DISK_NAME(config));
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

bool volumes_load(struct partition *partition, const struct records *records)
{
    const struct snapshot_blocks *blocks = (const void *)records->body;
    struct disk *disk =
        blocks->disk < partition->disks.count ? partition->disks.at[blocks->disk] : NULL;
    uint64_t chunk = records->record.key / SNAPSHOT_CHUNK;
    struct spool spool;

    /* No snapshot may write to a real disk. */
    if (!disk || disk->mode != CONFIG_DISK_VOLATILE)
        return job_fail("the snapshot is damaged: it has blocks for a disk that is not volatile");
    spool_init(&spool, disk);
    if (chunk >= spool_chunks(&spool) ||
        records->record.size != sizeof(*blocks) + spool_chunk_size(&spool, chunk))
        return job_fail("the snapshot is damaged: it has blocks that do not fit their disk");
    return (spool_write(&spool, chunk, blocks + 1) && spool_flush(&spool)) ||
           job_fail("not enough memory for its volatile disk %s%s", DISK_NAME(disk->config));
}
