/*
 * `medium`: lets a client read and write the boot drive outside its disks. `ephor remote update`
 * does all the rest, so the loader knows neither file systems nor how a table is written.
 */
#include "config/medium.h"
#include "formats/medium_request.h"
#include "guest-loader/disk/disk_state.h"
#include "guest-loader/disk/disks.h"
#include "guest-loader/shell/bulk.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/shell.h"
#include "lib/string.h"

/* One client at a time has these. */
static const struct catalog_drive *medium;
static struct queue_ledger ledger;
static struct dma buffer;

static bool is_disk(const struct gpt_partition *partition)
{
    for (const struct disk *disk = disks_all(); disk; disk = disk->next) {
        if (disk->extent.partition == partition)
            return true;
    }
    return partition->number > MEDIUM_PREVIOUS_PARTITION;
}

/* The partitions are those of the table at boot, as for every disk, whatever is written since. */
static bool check_range(uint64_t offset, uint64_t size)
{
    uint64_t first = offset / DRIVE_SMALL_SECTOR;
    uint64_t end = first + size / DRIVE_SMALL_SECTOR;

    if (!is_aligned(offset | size, DRIVE_SMALL_SECTOR) || end > medium->drive.sectors)
        return command_fail("%s has no such sectors", medium->name);
    for (const struct catalog_partition *part = medium->partitions; part; part = part->next) {
        const struct gpt_partition *entry = &part->entry;

        if (is_disk(entry) && first < entry->first_sector + entry->sectors &&
            entry->first_sector < end)
            return command_fail("partition %u of %s is a disk, which an update must leave alone",
                                entry->number, medium->name);
    }
    return true;
}

static bool transfer(enum drive_operation operation, uint64_t offset, uint32_t size)
{
    const struct drive_command command = {&medium->drive, operation, size, offset,
                                          .address = buffer.address};

    return catalog_transfer(medium, command, &ledger) ||
           command_fail("%s has failed at byte %lu", medium->name, offset);
}

static bool serve_piece(uint64_t verb, uint64_t offset, uint32_t size)
{
    if (verb == MEDIUM_READ)
        return transfer(DRIVE_READ, offset, size) && bulk_write(buffer.data, size);
    memset(buffer.data, 0, size);
    return bulk_read(buffer.data, verb == MEDIUM_WRITE ? size : 0) &&
           transfer(DRIVE_WRITE, offset, size);
}

static bool serve(const struct medium_request *request)
{
    if (request->verb > MEDIUM_FLUSH)
        return command_fail("there is no request %lu", request->verb);
    if (request->verb == MEDIUM_FLUSH)
        return (!medium->drive.caches || transfer(DRIVE_FLUSH, 0, 0)) && bulk_write("", 1);
    if (!check_range(request->offset, request->size))
        return false;
    for (uint64_t done = 0; done < request->size; done += DRIVE_MAX_TRANSFER) {
        if (!serve_piece(request->verb, request->offset + done,
                         (uint32_t)min_u64(request->size - done, DRIVE_MAX_TRANSFER)))
            return false;
    }
    return true;
}

static const struct catalog_drive *find_medium(void)
{
    for (const struct catalog_drive *known = catalog_drives(); known; known = known->next) {
        if (known->origin == CATALOG_MEDIUM)
            return known;
    }
    command_fail("the boot medium is none of the drives that `disks` lists, or several of them "
                 "have its image");
    return NULL;
}

static bool can_update(const struct catalog_drive *known)
{
    if (known->drive.readonly)
        return command_fail(known->shielded ? "`ephor run` changes %s only with --keep-writes"
                                            : "%s is write-protected",
                            known->name);
    if (known->drive.sector_size != DRIVE_SMALL_SECTOR)
        return command_fail("%s does not have sectors of 512 bytes", known->name);
    if (!buffer.data)
        buffer = platform_allocate_dma(DRIVE_MAX_TRANSFER);
    return drive_can_reach(known->drive.port, buffer, DRIVE_MAX_TRANSFER) ||
           command_fail("not enough memory that %s can reach", known->name);
}

void command_medium(const struct call *call)
{
    const struct catalog_drive *known;
    struct medium_request request;
    uint64_t size;
    bool goes_on;

    (void)call;
    if (!bulk_begin())
        return;
    while (!catalog_is_complete()) {
        if (!shell_await_keys())
            return;
    }
    if (medium) {
        caller_note(REMOTE_BUSY, "another update is under way; try again when that is done");
        return;
    }
    known = find_medium();
    if (!known || !can_update(known))
        return;
    medium = known;
    ledger = (struct queue_ledger){0};
    size = known->drive.sectors * DRIVE_SMALL_SECTOR;
    for (goes_on = bulk_write(&size, sizeof(size)); goes_on;)
        goes_on =
            bulk_read(&request, sizeof(request)) && request.verb != MEDIUM_DONE && serve(&request);
    medium = NULL;
}
