/* Starts the IOMMU, USB and the drives as an ordinary boot does, and reads from every drive. */
#include "guest-loader/assign/domains.h"
#include "guest-loader/assign/reports.h"
#include "guest-loader/checkup/checks.h"
#include "guest-loader/checkup/notes.h"
#include "guest-loader/checkup/page.h"
#include "guest-loader/disk/catalog.h"
#include "guest-loader/runtime/fiber.h"
#include "guest-loader/usb/usb.h"
#include "lib/atomic.h"
#include "lib/format.h"
#include "lib/string.h"
#include "lib/units.h"

#define POLL_MS        10
#define MAX_DRIVE_ROWS 4

/* Each sector is read into both halves. */
#define BUFFER_SIZE (2ULL * DRIVE_LARGE_SECTOR)

struct drive_tally {
    unsigned count;
    unsigned failed;
    char first_failure[128];
    const struct catalog_drive *listed[MAX_DRIVE_ROWS]; /* the first of those that passed */
};

/* The phrases with which the drivers tell of a controller or a device that they cannot use. */
static const char *const complaints[] = {
    " cannot be used: ",
    " is given up",
    " hides its drives ",
    " is left out: ",
};

static void check_usb(void)
{
    struct usb_count count;

    page_announce("USB", "starting the xHCI controllers, and looking for devices");
    usb_init();
    while (!usb_has_settled())
        fiber_sleep(POLL_MS);
    count = usb_count();
    notes_take(": keyboard");
    notes_take(": storage");
    if (count.controllers == 0) {
        page_report(PAGE_INFO, "USB", "no xHCI controller");
        return;
    }
    for (size_t i = 0; i < ARRAY_SIZE(complaints); i++) {
        struct note note = notes_take(complaints[i]);

        if (note.count) {
            page_report(PAGE_FAIL, "USB", "%s", note.text);
            return;
        }
    }
    page_report(PAGE_OK, "USB", "xHCI controllers: %u, devices: %u, of which hubs: %u",
                count.controllers, count.devices, count.hubs);
}

static bool read_sector(const struct catalog_drive *known, uint64_t sector, uint64_t address)
{
    uint32_t size = known->drive.sector_size;
    struct queue_user user;
    struct queue_request request = {
        .command = {&known->drive, DRIVE_READ, size, sector * size, address},
        .user = &user,
    };

    queue_user_init(&user);
    queue_submit(known->queue, &request);
    while (atomic_get(&request.result) == DISK_BUSY)
        fiber_sleep(1);
    return request.result == DISK_DONE;
}

/*
 * Returns NULL, or what is wrong. The two halves differ in every byte at first, so they can only be
 * equal afterwards if the data has really arrived, which a drive's "done" does not prove.
 */
static const char *try_sector(const struct catalog_drive *known, uint64_t sector, struct dma buffer)
{
    uint8_t *first = buffer.data;
    uint8_t *second = first + DRIVE_LARGE_SECTOR;

    memset(first, 0x55, DRIVE_LARGE_SECTOR);
    memset(second, 0xaa, DRIVE_LARGE_SECTOR);
    if (!read_sector(known, sector, buffer.address) ||
        !read_sector(known, sector, buffer.address + DRIVE_LARGE_SECTOR))
        return "cannot be read";
    return memcmp(first, second, known->drive.sector_size) ? "does not arrive in memory" : NULL;
}

static void try_drive(struct drive_tally *tally, const struct catalog_drive *known,
                      struct dma buffer)
{
    const uint64_t sectors[] = {0, known->drive.sectors - 1};
    unsigned passed = tally->count - tally->failed;

    page_announce("drives", "reading from %s", known->name);
    tally->count++;
    for (size_t i = 0; i < ARRAY_SIZE(sectors); i++) {
        const char *problem = drive_can_reach(known->drive.port, buffer, BUFFER_SIZE)
                                  ? try_sector(known, sectors[i], buffer)
                                  : "has no buffer that the drive can reach";

        if (!problem)
            continue;
        if (tally->failed++ == 0)
            format(tally->first_failure, sizeof(tally->first_failure), "%s: sector %lu %s",
                   known->name, sectors[i], problem);
        return;
    }
    if (passed < MAX_DRIVE_ROWS)
        tally->listed[passed] = known;
}

static void report_drives(const struct drive_tally *tally)
{
    unsigned passed = tally->count - tally->failed;
    struct note complaint = {0};

    for (size_t i = 0; i < ARRAY_SIZE(complaints) && !tally->failed && !complaint.count; i++)
        complaint = notes_take(complaints[i]);
    if (tally->failed || complaint.count)
        page_report(PAGE_FAIL, "drives", "read %u of %u; %s", passed, tally->count,
                    tally->failed ? tally->first_failure : complaint.text);
    else if (tally->count)
        page_report(PAGE_OK, "drives", "read the first and the last sector of %u of %u", passed,
                    tally->count);
    else
        page_report(PAGE_INFO, "drives", "no NVMe, SATA, IDE, virtio or USB drive was found");

    for (size_t i = 0; i < MAX_DRIVE_ROWS && tally->listed[i]; i++) {
        const struct catalog_drive *known = tally->listed[i];

        page_add_detail(PAGE_OK, "", "%s: %s, %s%s", known->name,
                        units_size(known->drive.sectors * known->drive.sector_size).text,
                        known->queue->interrupts ? "" : "polled, ", known->drive.model);
    }
}

static void check_drives(void)
{
    struct drive_tally tally = {0};
    struct dma buffer;

    page_announce("drives", "starting the disk controllers, and reading partition tables");
    while (!catalog_is_complete())
        fiber_sleep(POLL_MS);
    buffer = platform_allocate_dma(BUFFER_SIZE);
    for (const struct catalog_drive *known = catalog_drives(); known; known = known->next)
        try_drive(&tally, known, buffer);
    report_drives(&tally);
}

/* By now the drives and USB have done DMA through it, so a fault of its tables would have shown. */
static void report_iommu(void)
{
    bool is_listed = platform_acpi_table("DMAR") || platform_acpi_table("IVRS");
    struct note blocked;

    if (domains_obstacle()) {
        notes_take("IOMMU: not in use");
        page_report(is_listed ? PAGE_WARN : PAGE_INFO, "IOMMU", "%s%s",
                    is_listed ? "not in use, since " : "", domains_obstacle());
        return;
    }
    page_announce("IOMMU", "reading its faults");
    reports_take_faults();
    notes_take(" remaps DMA and interrupts");
    blocked = notes_take("IOMMU: blocked ");
    if (blocked.count)
        page_report(PAGE_WARN, "IOMMU", "%s %s", domains_kind(), notes_after(&blocked, "IOMMU: "));
    else
        page_report(PAGE_OK, "IOMMU", "%s remaps DMA and interrupts, and reports no fault",
                    domains_kind());
}

void check_devices(void)
{
    page_announce("IOMMU", "turning it on, if there is one");
    domains_start();
    check_usb();
    check_drives();
    report_iommu();
}
