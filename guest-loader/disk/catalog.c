/* Finds the machine's drives and reads their partition tables, once, in a fiber. */
#include "guest-loader/disk/catalog.h"

#include "config/medium.h"
#include "guest-loader/assign/assign.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/disk/drives.h"
#include "guest-loader/disk/origin.h"
#include "guest-loader/disk/survey.h"
#include "guest-loader/runtime/fiber.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/usb/usb.h"
#include "lib/atomic.h"
#include "lib/format.h"
#include "lib/parse.h"
#include "lib/pci_bits.h"
#include "lib/string.h"

// NOLINTNEXTLINE(misc-redundant-expression)
_Static_assert(GPT_MAX_ARRAY <= DRIVE_MAX_TRANSFER, "one request reads an array");

static const struct drive_driver *const drivers[] = {
    &nvme_driver,
    &ahci_driver,
    &virtio_blk_driver,
    &ide_driver,
};

static struct fiber search;
static bool begun;
static void (*last_step)(void);
static struct catalog_drive *drives;
static struct catalog_drive **drives_end = &drives;
static struct dma buffer;

/* No partition with a disk starts during the search, so slow sticks get a limit, all together. */
static uint64_t usb_deadline;

static bool has_tag(const struct drive *drive, const char *prefix)
{
    const char *serial = drive->serial;
    const char *model = drive->model;

    return parse_word(&serial, prefix) || parse_word(&model, prefix);
}

static void add_drive(const struct drive *drive)
{
    bool is_read = has_tag(drive, MEDIUM_READ_TAG_PREFIX);
    struct catalog_drive found = {
        .drive = *drive,
        .tagged = is_read || has_tag(drive, MEDIUM_TAG_PREFIX),
        .shielded = is_read || strcmp(drive->model, MEDIUM_SHIELDED_MODEL) == 0,
    };

    found.drive.readonly |= found.shielded;
    format(found.name, sizeof(found.name), "%s %s/%u", drive->port->driver->name,
           drive->port->function->name, drive->unit);
    if (drive->sector_size != DRIVE_SMALL_SECTOR && drive->sector_size != DRIVE_LARGE_SECTOR) {
        journal_say("%s is left out: its sectors have %u bytes", found.name, drive->sector_size);
        return;
    }
    found.drive.sectors = min_u64(drive->sectors, INT64_MAX / drive->sector_size);
    found.queue = drives_queue(drive->port);
    *drives_end = found.queue ? memory_allocate(sizeof(found)) : NULL;
    if (!*drives_end) {
        journal_say("%s is left out: there is no memory", found.name);
        return;
    }
    **drives_end = found;
    drives_end = &(*drives_end)->next;
}

bool catalog_transfer(const struct catalog_drive *known, struct drive_command command,
                      struct queue_ledger *ledger)
{
    struct queue_user user;
    struct queue_request request = {.command = command, .user = &user, .ledger = ledger};

    queue_user_init(&user);
    queue_submit(known->queue, &request);
    while (atomic_get(&request.result) == DISK_BUSY)
        platform_pause();
    return request.result == DISK_DONE;
}

const void *catalog_read(const struct catalog_drive *known, uint64_t sector, uint32_t size)
{
    const struct drive_command command = {
        &known->drive, DRIVE_READ, size, sector * known->drive.sector_size, buffer.address, NULL};

    if (!drive_can_reach(known->drive.port, buffer, size) ||
        (!known->drive.port->driver->probe && platform_now_ms() > usb_deadline))
        return NULL;
    return catalog_transfer(known, command, NULL) ? buffer.data : NULL;
}

static void read_table(struct catalog_drive *known)
{
    if (!buffer.data)
        buffer = platform_allocate_dma(GPT_MAX_ARRAY);
    survey_table(known);
    if (known->table == GPT_BACKUP)
        journal_say("%s: its partition table is damaged; using the backup", known->name);
    if (known->table == GPT_DAMAGED)
        journal_say("%s: its partition table is damaged or cannot be read", known->name);
}

static bool is_free(const struct host_pci *function)
{
    return function->owner == HOST_PCI_FREE && !assign_owner_name(function);
}

static void probe(struct host_pci *function, const struct drive_driver *driver)
{
    const char *problem = driver->probe(function, add_drive);

    if (problem)
        journal_say("%s %s cannot be used: %s", driver->name, function->name, problem);
}

static void find_drives(void *argument)
{
    (void)argument;
    for (struct host_pci *function = host_pci_list(); function; function = function->next) {
        if (function->class_code == PCI_CLASS_RAID && is_free(function))
            journal_say("%s hides its drives behind RAID or VMD: choose AHCI, or turn VMD off, in "
                        "the firmware setup",
                        function->name);
        for (size_t i = 0; i < ARRAY_SIZE(drivers); i++) {
            if (drivers[i]->matches(function) && is_free(function))
                probe(function, drivers[i]);
        }
    }
    usb_find_drives(add_drive);
    usb_deadline = platform_now_ms() + USB_WORK_LIMIT_MS;
    for (struct catalog_drive *known = drives; known; known = known->next) {
        if (!known->tagged)
            read_table(known);
    }
    origin_find(drives);
    if (last_step)
        last_step();
}

void catalog_end_search_with(void (*function)(void))
{
    last_step = function;
}

bool catalog_is_complete(void)
{
    if (!begun)
        fiber_start(&search, find_drives, NULL);
    begun = true;
    return !catalog_is_searching();
}

bool catalog_is_searching(void)
{
    return fiber_is_running(&search);
}

const struct catalog_drive *catalog_drives(void)
{
    return drives;
}
