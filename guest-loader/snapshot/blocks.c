/*
 * Copies the sectors of volatile disks to and from records. A restore stores no sector that the
 * guest had not written, so it never needs more memory than the saved partition had.
 */
#include "guest-loader/snapshot/blocks.h"

#include "guest-loader/disk/reserve.h"
#include "guest-loader/snapshot/job.h"
#include "guest-loader/snapshot/volumes.h"
#include "lib/string.h"

#define PAGE_SECTORS (PAGE_SIZE / SNAPSHOT_SECTOR)

// NOLINTNEXTLINE(misc-redundant-expression)
_Static_assert(SNAPSHOT_SECTOR == OVERLAY_SECTOR && PAGE_SECTORS == 8, "a page's bits are a byte");

/* A record, taken apart. */
struct piece {
    struct blocks_disk *to;
    uint64_t offset;
    uint32_t size;                            /* of its chunk */
    const uint8_t *sectors[SNAPSHOT_SECTORS]; /* NULL for those that are not to be stored */
};

static uint32_t chunk_size(const struct disk *disk, uint64_t offset)
{
    return (uint32_t)min_u64(disk->geometry.size - offset, SNAPSHOT_CHUNK);
}

static bool is_left_out(const struct snapshot_blocks *head, unsigned sector)
{
    return head->left_out[sector / PAGE_SECTORS] & BIT(sector % PAGE_SECTORS);
}

bool blocks_save(struct partition *partition, unsigned index, uint64_t chunk,
                 struct records *records)
{
    struct disk *disk = partition->disks.at[index];
    struct snapshot_blocks *head = (void *)records->body;
    uint64_t offset = chunk * SNAPSHOT_CHUNK;
    size_t size = sizeof(*head);

    *head = (struct snapshot_blocks){.disk = index};
    for (unsigned page = 0; page * PAGE_SIZE < chunk_size(disk, offset); page++)
        head->left_out[page] = (uint8_t)~overlay_sectors(&disk->overlay, offset + page * PAGE_SIZE);
    for (unsigned sector = 0; sector < chunk_size(disk, offset) / SNAPSHOT_SECTOR; sector++) {
        if (is_left_out(head, sector))
            continue;
        overlay_read(&disk->overlay, offset + (uint64_t)sector * SNAPSHOT_SECTOR,
                     records->body + size, SNAPSHOT_SECTOR);
        size += SNAPSHOT_SECTOR;
    }
    return size == sizeof(*head) || records_write(records, RECORD_BLOCKS, offset, size);
}

/* Returns whether the record has just the sectors that it says, all within the disk. */
static bool find_sectors(struct piece *piece, const struct records *records)
{
    const struct snapshot_blocks *head = (const void *)records->body;
    size_t size = sizeof(*head);

    piece->offset = records->record.key;
    if (piece->offset >= piece->to->disk->geometry.size)
        return false;
    piece->size = chunk_size(piece->to->disk, piece->offset);
    for (unsigned sector = 0; sector < piece->size / SNAPSHOT_SECTOR; sector++) {
        if (is_left_out(head, sector))
            continue;
        piece->sectors[sector] = records->body + size;
        size += SNAPSHOT_SECTOR;
    }
    return size == records->record.size;
}

/* Format 1 does not say which sectors were written. Only those that differ have to be stored. */
static bool drop_unchanged(struct piece *piece)
{
    struct disk *disk = piece->to->disk;
    enum disk_result result = disk_start(disk, 0, DISK_READ, piece->offset, piece->size, 0);

    for (; result == DISK_BUSY; result = disk_result(disk, 0))
        job_sleep();
    if (result != DISK_DONE)
        return job_fail("cannot read its disk %s%s", VOLUME_NAME(disk->config));
    for (size_t sector = 0; sector < SNAPSHOT_SECTORS; sector++) {
        const uint8_t *under = disk_buffer(disk, 0) + sector * SNAPSHOT_SECTOR;

        if (piece->sectors[sector] && memcmp(piece->sectors[sector], under, SNAPSHOT_SECTOR) == 0)
            piece->sectors[sector] = NULL;
    }
    return true;
}

/* A record that does not fit gives no sectors. A disk that has changed explains that best. */
static bool take_apart(struct blocks *blocks, const struct records *records, uint32_t version,
                       struct piece *piece)
{
    const struct config_partition *config = blocks->config;
    uint32_t index = ((const struct snapshot_blocks *)records->body)->disk;

    *piece = (struct piece){0};
    /* No snapshot may write to a real disk. */
    if (index >= config->disk_count || config->disks[index].mode != CONFIG_DISK_VOLATILE) {
        blocks->has_misfit = true;
        return true;
    }
    piece->to = &blocks->disks[index];
    if (!piece->to->disk) {
        piece->to->disk = volume_open(&config->disks[index], config->name);
        piece->to->previous = NEVER;
    }
    if (!piece->to->disk)
        return false;
    if (!find_sectors(piece, records)) {
        blocks->has_misfit = true;
        *piece = (struct piece){0};
        return true;
    }
    return version > 1 || drop_unchanged(piece);
}

bool blocks_count(struct blocks *blocks, const struct records *records, uint32_t version)
{
    struct piece piece;

    if (!take_apart(blocks, records, version, &piece))
        return false;
    for (uint64_t sector = 0; sector < SNAPSHOT_SECTORS; sector++) {
        uint64_t offset = piece.offset + sector * SNAPSHOT_SECTOR;

        if (!piece.sectors[sector])
            continue;
        piece.to->pages += overlay_cost(&piece.to->disk->overlay, piece.to->previous, offset);
        piece.to->previous = offset;
    }
    return true;
}

uint64_t blocks_memory(const struct blocks *blocks)
{
    uint64_t chunks = 0;

    for (size_t i = 0; i < ARRAY_SIZE(blocks->disks); i++)
        chunks += (blocks->disks[i].pages + DISK_CHUNK_PAGES - 1) / DISK_CHUNK_PAGES;
    return chunks * DISK_CHUNK_SIZE;
}

bool blocks_check(const struct blocks *blocks)
{
    return (!blocks->has_misfit && blocks_memory(blocks) <= blocks->config->memory) ||
           job_fail("the snapshot is damaged: it has blocks that do not fit its volatile disks");
}

static bool store_sector(struct disk *disk, uint64_t offset, const uint8_t *data,
                         struct claim *claim)
{
    while (!overlay_write(&disk->overlay, offset, data, SNAPSHOT_SECTOR)) {
        if (claim->size < DISK_CHUNK_SIZE || !reserve_grow(disk))
            return job_fail("not enough memory for its volatile disk %s%s",
                            VOLUME_NAME(disk->config));
        claim_use(claim, DISK_CHUNK_SIZE);
    }
    return true;
}

bool blocks_store(struct blocks *blocks, const struct records *records, uint32_t version,
                  struct claim *claim)
{
    struct piece piece;

    if (!take_apart(blocks, records, version, &piece) || !blocks_check(blocks))
        return false;
    for (uint64_t sector = 0; sector < SNAPSHOT_SECTORS; sector++) {
        if (piece.sectors[sector] &&
            !store_sector(piece.to->disk, piece.offset + sector * SNAPSHOT_SECTOR,
                          piece.sectors[sector], claim))
            return false;
    }
    return true;
}

void blocks_hand_over(struct blocks *blocks, struct partition *partition)
{
    for (unsigned i = 0; i < partition->disks.count; i++) {
        if (blocks->disks[i].disk)
            reserve_move(partition->disks.at[i], blocks->disks[i].disk);
    }
}

void blocks_close(struct blocks *blocks)
{
    for (size_t i = 0; i < ARRAY_SIZE(blocks->disks); i++)
        volume_close(blocks->disks[i].disk);
}
