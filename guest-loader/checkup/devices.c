/* Starts the IOMMU, USB and the drives as an ordinary boot does, and reads from every drive. */
#include "guest-loader/assign/domains.h"
#include "guest-loader/assign/reports.h"
#include "guest-loader/checkup/report.h"
#include "guest-loader/disk/catalog.h"
#include "guest-loader/runtime/fiber.h"
#include "guest-loader/usb/usb.h"
#include "lib/atomic.h"
#include "lib/format.h"
#include "lib/string.h"

#define POLL_MS 10

/* Each sector is read twice, once into each half of the buffer. */
#define BUFFER_SIZE (2ULL * DRIVE_LARGE_SECTOR)

static bool read_sector(const struct catalog_drive *known, uint64_t sector, uint64_t address)
{
    uint32_t size = known->drive.sector_size;
    struct queue_user user;
    struct queue_request request = {
        .command = {&known->drive, DRIVE_READ, size, sector * size, address, NULL},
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

static void try_drive(struct checkup_exchange *facts, const struct catalog_drive *known,
                      struct dma buffer)
{
    const uint64_t sectors[] = {0, known->drive.sectors - 1};
    char text[64] = "";

    report_announce("drives", "reading from %s", known->name);
    for (size_t i = 0; i < ARRAY_SIZE(sectors) && !text[0]; i++) {
        const char *problem = drive_can_reach(known->drive.port, buffer, BUFFER_SIZE)
                                  ? try_sector(known, sectors[i], buffer)
                                  : "has no buffer that the drive can reach";

        if (problem)
            format(text, sizeof(text), "sector %lu %s", sectors[i], problem);
    }
    format(facts->drive.name, sizeof(facts->drive.name), "%s", known->name);
    format(facts->drive.model, sizeof(facts->drive.model), "%s", known->drive.model);
    facts->drive.size = known->drive.sectors * known->drive.sector_size;
    facts->drive.is_polled = !known->queue->interrupts;
    report_step(CHECKUP_DRIVE, text);
}

static void start_usb(struct checkup_exchange *facts)
{
    struct usb_count count;

    report_announce("USB", "starting the xHCI controllers, and looking for devices");
    usb_init();
    while (!usb_has_settled())
        fiber_sleep(POLL_MS);
    count = usb_count();
    facts->usb =
        (typeof(facts->usb)){count.controllers, count.devices, count.hubs, count.keyboards};
    report_step(CHECKUP_USB, NULL);
}

static void start_drives(struct checkup_exchange *facts)
{
    struct dma buffer;

    report_announce("drives", "starting the disk controllers, and reading partition tables");
    while (!catalog_is_complete())
        fiber_sleep(POLL_MS);
    buffer = platform_allocate_dma(BUFFER_SIZE);
    for (const struct catalog_drive *known = catalog_drives(); known; known = known->next)
        try_drive(facts, known, buffer);
    report_step(CHECKUP_DRIVES_END, NULL);
}

void checkup_start_devices(struct checkup_exchange *facts)
{
    report_announce("IOMMU", "turning it on, if there is one");
    domains_start();
    start_usb(facts);
    start_drives(facts);

    /*
     * USB and the drives have done DMA by now, so any mistake in the IOMMU's tables has caused a
     * fault.
     */
    facts->iommu.is_listed = platform_acpi_table("DMAR") || platform_acpi_table("IVRS");
    if (!domains_obstacle()) {
        report_announce("IOMMU", "reading its faults");
        reports_take_faults();
        format(facts->iommu.kind, sizeof(facts->iommu.kind), "%s", domains_kind());
    }
    report_step(CHECKUP_IOMMU, domains_obstacle());
    facts->usb.keyboards = usb_count().keyboards;
}
