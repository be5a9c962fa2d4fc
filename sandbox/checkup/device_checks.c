/* The check-up's rows about USB, the drives and the IOMMU. */
#include "lib/format.h"
#include "lib/units.h"
#include "sandbox/checkup/checks.h"
#include "sandbox/checkup/notes.h"
#include "sandbox/checkup/page.h"

#define MAX_DRIVE_ROWS 4

static struct {
    unsigned count;
    unsigned failed;
    char first_failure[128];
    char listed[MAX_DRIVE_ROWS][PAGE_COLUMNS]; /* rows for the first drives that passed */
} tally;

/* The phrases with which the drivers tell of a controller or a device that they cannot use. */
static const char *const complaints[] = {
    " cannot be used: ",
    " is given up",
    " hides its drives ",
    " is left out: ",
};

void check_usb(const struct checkup_exchange *facts)
{
    notes_take(": keyboard");
    notes_take(": storage");
    if (facts->usb.controllers == 0) {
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
                facts->usb.controllers, facts->usb.devices, facts->usb.hubs);
}

void check_drive(const struct checkup_exchange *facts)
{
    unsigned passed = tally.count++ - tally.failed;

    if (facts->problem[0] && tally.failed++ == 0)
        format(tally.first_failure, sizeof(tally.first_failure), "%s: %s", facts->drive.name,
               facts->problem);
    if (!facts->problem[0] && passed < MAX_DRIVE_ROWS)
        format(tally.listed[passed], sizeof(tally.listed[0]), "%s: %s, %s%s", facts->drive.name,
               units_size(facts->drive.size).text, facts->drive.is_polled ? "polled, " : "",
               facts->drive.model);
}

void check_drives(const struct checkup_exchange *facts)
{
    unsigned passed = tally.count - tally.failed;
    struct note complaint = {0};

    (void)facts;
    for (size_t i = 0; i < ARRAY_SIZE(complaints) && !tally.failed && !complaint.count; i++)
        complaint = notes_take(complaints[i]);
    if (tally.failed || complaint.count)
        page_report(PAGE_FAIL, "drives", "read %u of %u; %s", passed, tally.count,
                    tally.failed ? tally.first_failure : complaint.text);
    else if (tally.count)
        page_report(PAGE_OK, "drives", "read the first and the last sector of %u of %u", passed,
                    tally.count);
    else
        page_report(PAGE_INFO, "drives", "no NVMe, SATA, IDE, virtio or USB drive was found");

    for (size_t i = 0; i < MAX_DRIVE_ROWS && tally.listed[i][0]; i++)
        page_add_detail(PAGE_OK, "", "%s", tally.listed[i]);
}

void check_iommu(const struct checkup_exchange *facts)
{
    bool is_listed = facts->iommu.is_listed;
    struct note blocked;

    if (facts->problem[0]) {
        notes_take("IOMMU: not in use");
        page_report(is_listed ? PAGE_WARN : PAGE_INFO, "IOMMU", "%s%s",
                    is_listed ? "not in use, since " : "", facts->problem);
        return;
    }
    notes_take(" remaps DMA and interrupts");
    blocked = notes_take("IOMMU: blocked ");
    if (blocked.count)
        page_report(PAGE_WARN, "IOMMU", "%s %s", facts->iommu.kind,
                    notes_after(&blocked, "IOMMU: "));
    else
        page_report(PAGE_OK, "IOMMU", "%s remaps DMA and interrupts, and reports no fault",
                    facts->iommu.kind);
}
