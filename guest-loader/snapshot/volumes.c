/* Opens a partition's disks for a snapshot, and copies the sectors of the volatile ones. */
#include "guest-loader/snapshot/volumes.h"

#include "guest-loader/disk/layers.h"
#include "guest-loader/disk/reserve.h"
#include "guest-loader/snapshot/job.h"
#include "lib/string.h"

// NOLINTNEXTLINE(misc-redundant-expression)
_Static_assert(SNAPSHOT_SECTOR == OVERLAY_SECTOR && PAGE_SIZE / OVERLAY_SECTOR == 8,
               "a page's bits are a byte");

void volumes_close(struct volumes *volumes, bool all)
{
    for (struct volume *volume = volumes->at; volume < volumes->at + CONFIG_MAX_DISKS; volume++) {
        if (volume->io.disk && (all || !volume->io.disk->overlay_size)) {
            layers_end_reading(volume->io.disk);
            chunk_io_close(&volume->io);
        }
    }
}

/*
 * A persistent disk cannot be opened twice, so the partition's is borrowed. Any other is opened
 * anew.
 */
struct volume *volumes_open(struct volumes *volumes, unsigned index)
{
    const struct partition *partition = volumes->partition;
    struct volume *volume = &volumes->at[index];
    struct config_error error;

    if (volume->io.disk)
        return volume;
    /* Each open disk costs memory for DMA, which never comes back. */
    volumes_close(volumes, false);
    volume->config = partition->config.disks[index];
    if (volume->config.mode == CONFIG_DISK_PERSISTENT) {
        volume->config.mode = CONFIG_DISK_READONLY;
        if (volumes->stands_still && index < partition->disks->count)
            volume->io =
                (struct chunk_io){.disk = partition->disks->at[index], .is_borrowed = true};
    }
    if (!volume->io.disk && !chunk_io_open(&volume->io, &volume->config, partition->config.name))
        return NULL;
    if (volume->io.disk->layer_count && !layers_begin_reading(volume->io.disk, &error)) {
        job_fail("%s", error.text);
        return NULL;
    }
    volumes->sizes[index] = volume->io.disk->geometry.size;
    if (chunk_io_flush(&volume->io))
        return volume;
    job_fail("cannot flush its disk %s%s", VOLUME_NAME(&volume->config));
    return NULL;
}

const uint8_t *volumes_read(struct volume *volume, uint64_t chunk)
{
    struct config_error error;
    const uint8_t *data;

    if (!volume->io.disk->layer_count || !chunk_io_size(&volume->io, chunk))
        return chunk_io_read(&volume->io, chunk);
    data = layers_read(volume->io.disk, chunk * SNAPSHOT_CHUNK, &error);
    if (!data)
        job_fail("%s", error.text);
    return data;
}

void volumes_get(struct disk *disk, uint64_t chunk, struct snapshot_sectors *sectors)
{
    struct overlay *overlay = &disk->overlay;
    uint32_t size = chunk_io_size(&(struct chunk_io){.disk = disk}, chunk);

    memset(sectors->present, 0, sizeof(sectors->present));
    for (unsigned page = 0; page * PAGE_SIZE < size; page++)
        sectors->present[page] =
            overlay_sectors(overlay, chunk * SNAPSHOT_CHUNK + page * PAGE_SIZE);
    overlay_read(overlay, chunk * SNAPSHOT_CHUNK, (uint8_t *)sectors->data, size);
}

static bool store(struct disk *disk, uint64_t offset, const uint8_t *data, struct claim *claim)
{
    while (!overlay_write(&disk->overlay, offset, data, SNAPSHOT_SECTOR)) {
        if (claim->size < DISK_CHUNK_SIZE || !reserve_grow(disk))
            return job_fail("not enough memory for its volatile disk %s%s",
                            VOLUME_NAME(disk->config));
        claim_use(claim, DISK_CHUNK_SIZE);
    }
    return true;
}

bool volumes_put(struct volume *volume, uint64_t chunk, const struct snapshot_sectors *sectors,
                 struct claim *claim)
{
    struct disk *disk = volume->io.disk;
    uint32_t count = chunk_io_size(&volume->io, chunk) / SNAPSHOT_SECTOR;

    /* What has been read of this chunk is out of date now. */
    volume->io.transfers[chunk % DISK_TRANSFERS].reads = false;
    for (uint64_t sector = 0; sector < count; sector++) {
        uint64_t offset = chunk * SNAPSHOT_CHUNK + sector * SNAPSHOT_SECTOR;

        if (!(sectors->present[sector / 8] & BIT(sector % 8)))
            continue;
        if (claim && !store(disk, offset, sectors->data[sector], claim))
            return false;
        volume->pages +=
            overlay_cost(&disk->overlay, volume->pages ? volume->previous : NEVER, offset);
        volume->previous = offset;
    }
    return true;
}

uint64_t volumes_memory(const struct volumes *volumes)
{
    uint64_t chunks = 0;

    for (size_t i = 0; i < CONFIG_MAX_DISKS; i++)
        chunks += (volumes->at[i].pages + DISK_CHUNK_PAGES - 1) / DISK_CHUNK_PAGES;
    return chunks * DISK_CHUNK_SIZE;
}

void volumes_hand_over(struct volumes *volumes)
{
    for (unsigned i = 0; i < volumes->partition->disks->count; i++) {
        if (volumes->at[i].io.disk)
            reserve_move(volumes->partition->disks->at[i], volumes->at[i].io.disk);
    }
}
