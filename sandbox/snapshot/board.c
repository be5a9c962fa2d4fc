/* Takes a board's image apart into records, and puts it together again. */
#include "sandbox/snapshot/board.h"

#include "lib/string.h"

void board_to_contents(const struct snapshot_devices *devices, struct contents *contents)
{
    const struct board_image *image = (const void *)devices->image;

    contents->clocks.rtc_wall = image->rtc_wall;
    contents->clocks.pm_timer = image->pm_timer;
    contents->board = image->board;
    contents->acpi_count = devices->generation_address ? 1 : 0;
    contents->acpi[0] = image->acpi;
    contents->acpi[0].generation_address = devices->generation_address;
    contents->device_count = devices->slot_count;
    memcpy(contents->devices, image->functions, devices->slot_count * sizeof(image->functions[0]));
    memcpy(contents->pieces, devices->pieces, sizeof(contents->pieces));
}

void board_from_contents(struct snapshot_devices *devices, const struct contents *contents)
{
    struct board_image *image = (void *)devices->image;

    image->rtc_wall = contents->clocks.rtc_wall;
    image->pm_timer = contents->clocks.pm_timer;
    image->board = contents->board;
    image->acpi = contents->acpi_count ? contents->acpi[0] : (struct snapshot_acpi){0};
    devices->generation_address = image->acpi.generation_address;
    devices->slot_count = contents->device_count;
    memcpy(image->functions, contents->devices,
           contents->device_count * sizeof(image->functions[0]));
    memcpy(devices->pieces, contents->pieces, sizeof(devices->pieces));
}

void board_announce_generation(struct snapshot_devices *devices)
{
    if (devices->generation_address)
        ((struct board_image *)devices->image)->acpi.gpe_status |= PM_GPE_GENERATION;
}
