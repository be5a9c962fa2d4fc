/*
 * Each disk is read in full for its digest, since nothing else shows whether it has changed, on
 * this machine or another, unless a frozen layer of the pool has its contents. A restore stores no
 * sector that the guest had not written, so it never needs more memory than the saved partition
 * had.
 */
#include "sandbox/snapshot/blocks.h"

#include "formats/checksum.h"
#include "lib/string.h"
#include "sandbox/runtime/program.h"
#include "sandbox/snapshot/problem.h"

#define PAGE_SECTORS (PAGE_SIZE / SNAPSHOT_SECTOR)

// NOLINTNEXTLINE(misc-redundant-expression)
_Static_assert(CONFIG_MAX_DISKS <= SNAPSHOT_MAX_DISKS, "a snapshot has room for every disk");

static uint64_t sizes[CONFIG_MAX_DISKS]; /* 0 until the disk has been opened */
static bool has_misfit;

static void open_disk(const struct snapshot_exchange *exchange, unsigned disk)
{
    program_call(SNAPSHOT_CALL_OPEN_DISK, disk, 0, 0);
    sizes[disk] = exchange->geometry.size;
}

/* Only the last chunk can be short. */
static uint32_t chunk_size(unsigned disk, uint64_t offset)
{
    return (uint32_t)min_u64(sizes[disk] - offset, SNAPSHOT_CHUNK);
}

static bool is_left_out(const struct snapshot_blocks *head, unsigned sector)
{
    return head->left_out[sector / PAGE_SECTORS] & BIT(sector % PAGE_SECTORS);
}

void blocks_save_chunk(const struct snapshot_sectors *written, unsigned disk, uint64_t offset,
                       struct records *records)
{
    struct snapshot_blocks *head = (void *)records->body;
    size_t size = sizeof(*head);

    *head = (struct snapshot_blocks){.disk = disk};
    for (unsigned page = 0; page * PAGE_SIZE < chunk_size(disk, offset); page++)
        head->left_out[page] = (uint8_t)~written->present[page];
    for (unsigned sector = 0; sector < chunk_size(disk, offset) / SNAPSHOT_SECTOR; sector++) {
        if (is_left_out(head, sector))
            continue;
        memcpy(records->body + size, written->data[sector], SNAPSHOT_SECTOR);
        size += SNAPSHOT_SECTOR;
    }
    if (size > sizeof(*head))
        records_write(records, RECORD_BLOCKS, offset, size);
}

static enum snapshot_disk_mode mode_of(const struct config_disk *config)
{
    if (config->mode == CONFIG_DISK_READONLY)
        return config->cdrom ? SNAPSHOT_CDROM : SNAPSHOT_READONLY;
    return config->mode == CONFIG_DISK_VOLATILE ? SNAPSHOT_VOLATILE : SNAPSHOT_PERSISTENT;
}

/* Reads a whole disk for its digest. Its volatile writes go into `records`, unless that is NULL. */
static struct snapshot_disk survey(const struct snapshot_exchange *exchange, unsigned disk,
                                   struct records *records)
{
    const struct config_disk *config = &exchange->config.disks[disk];
    struct snapshot_disk found = {.mode = mode_of(config) | (config->ide ? SNAPSHOT_DISK_IDE : 0)};

    if (exchange->layers[disk])
        return (struct snapshot_disk){.digest = exchange->layers[disk],
                                      .sector_size = exchange->pool_sector_size,
                                      .mode = found.mode | SNAPSHOT_DISK_LAYER};
    open_disk(exchange, disk);
    found.size = exchange->geometry.size;
    found.sector_size = exchange->geometry.sector_size;
    for (uint64_t offset = 0; offset < found.size; offset += SNAPSHOT_CHUNK) {
        program_call(SNAPSHOT_CALL_READ_DISK, disk, offset / SNAPSHOT_CHUNK, 0);
        found.digest = checksum(exchange->disk_chunk, chunk_size(disk, offset), found.digest);
        if (records && config->mode == CONFIG_DISK_VOLATILE)
            blocks_save_chunk(&exchange->written, disk, offset, records);
    }
    return found;
}

void blocks_save(struct snapshot_exchange *exchange, struct records *records,
                 struct contents *contents)
{
    for (unsigned disk = 0; disk < exchange->config.disk_count; disk++)
        contents->disks[disk] = survey(exchange, disk, records);
}

static bool compare(const struct snapshot_disk *now, const struct snapshot_disk *then)
{
    bool is_same = now->size == then->size && now->digest == then->digest;

    if ((now->mode ^ then->mode) & SNAPSHOT_DISK_IDE)
        return problem_set("is on another bus than in the snapshot");
    if (now->mode != then->mode)
        return problem_set("has another mode than in the snapshot");
    if (!is_same && (now->mode & ~SNAPSHOT_DISK_IDE) == SNAPSHOT_CDROM)
        return problem_set(then->size ? "is not the disc of the snapshot; insert that one"
                                      : "is in a drive that is empty in the snapshot; eject it");
    if (now->mode & SNAPSHOT_DISK_LAYER && !now->sector_size)
        return problem_set("was in a pool, and this machine has none");
    if (now->sector_size != then->sector_size)
        return problem_set("has sectors of %u bytes now, not %u", now->sector_size,
                           then->sector_size);
    return is_same || problem_set("has changed since the snapshot");
}

bool blocks_check_disks(struct snapshot_exchange *exchange, const struct contents *contents)
{
    for (unsigned disk = 0; disk < exchange->config.disk_count; disk++) {
        const struct snapshot_disk *then = &contents->disks[disk];
        bool has_layer = then->mode & SNAPSHOT_DISK_LAYER;
        struct snapshot_disk now;

        exchange->layers[disk] = has_layer ? then->digest : 0;
        now = survey(exchange, disk, NULL);
        if (!compare(&now, then)) {
            exchange->problem_disk = disk + 1;
            return false;
        }
    }
    return true;
}

static bool is_shared(const struct snapshot_exchange *exchange, unsigned disk)
{
    return exchange->config.disks[disk].mode != CONFIG_DISK_PERSISTENT;
}

void blocks_describe_shared(const struct snapshot_exchange *exchange, struct contents *contents)
{
    for (unsigned disk = 0; disk < exchange->config.disk_count; disk++) {
        if (is_shared(exchange, disk))
            contents->disks[disk] = survey(exchange, disk, NULL);
    }
}

bool blocks_check_shared(struct snapshot_exchange *exchange, const struct contents *contents)
{
    for (unsigned disk = 0; disk < exchange->config.disk_count; disk++) {
        struct snapshot_disk now;

        if (!is_shared(exchange, disk))
            continue;
        now = survey(exchange, disk, NULL);
        if (memcmp(&now, &contents->disks[disk], sizeof(now)) != 0) {
            exchange->problem_disk = disk + 1;
            return problem_set("is not the same on both machines");
        }
    }
    return true;
}

/* Whether the record's size matches its list of sectors, and all lie within a volatile disk. */
static bool fits(const struct snapshot_exchange *exchange, const struct records *records)
{
    const struct snapshot_blocks *head = (const void *)records->body;
    uint64_t offset = records->record.key;
    size_t size = sizeof(*head);

    if (head->disk >= exchange->config.disk_count ||
        exchange->config.disks[head->disk].mode != CONFIG_DISK_VOLATILE)
        return false;
    if (!sizes[head->disk])
        open_disk(exchange, head->disk);
    if (offset >= sizes[head->disk])
        return false;
    for (unsigned sector = 0; sector < chunk_size(head->disk, offset) / SNAPSHOT_SECTOR; sector++)
        size += is_left_out(head, sector) ? 0 : SNAPSHOT_SECTOR;
    return size == records->record.size;
}

void blocks_load(struct snapshot_exchange *exchange, const struct records *records,
                 uint32_t version)
{
    const struct snapshot_blocks *head = (const void *)records->body;
    const uint8_t *data = records->body + sizeof(*head);
    struct snapshot_sectors *written = &exchange->written;
    uint64_t offset = records->record.key;

    if (!fits(exchange, records)) {
        has_misfit = true;
        return;
    }
    /*
     * Format 1 does not say which sectors were written, so store those that differ from the disk.
     */
    if (version == 1)
        program_call(SNAPSHOT_CALL_READ_DISK, head->disk, offset / SNAPSHOT_CHUNK, 0);
    memset(written->present, 0, sizeof(written->present));
    for (size_t sector = 0; sector < chunk_size(head->disk, offset) / SNAPSHOT_SECTOR; sector++) {
        const uint8_t *under = exchange->disk_chunk + sector * SNAPSHOT_SECTOR;

        if (is_left_out(head, (unsigned)sector))
            continue;
        if (version > 1 || memcmp(data, under, SNAPSHOT_SECTOR) != 0) {
            written->present[sector / PAGE_SECTORS] |= BIT(sector % PAGE_SECTORS);
            memcpy(written->data[sector], data, SNAPSHOT_SECTOR);
        }
        data += SNAPSHOT_SECTOR;
    }
    program_call(SNAPSHOT_CALL_PUT_SECTORS, head->disk, offset / SNAPSHOT_CHUNK, 0);
}

bool blocks_have_fitted(void)
{
    return !has_misfit || problem_set(SNAPSHOT_MISFIT);
}
