/* The PIIX3's IDE controller, at 00:01.1 and at the legacy ports, and the units on it. */
#pragma once

#include "device-model/ide/channel.h"
#include "device-model/pc/pci.h"

#define IDE_CHANNELS 2
#define IDE_PCI_ID   0x70108086

struct ide {
    struct device device;
    struct pci_chipset_function pci;
    uint32_t timings[2]; /* IDETIM and SIDETIM in configuration space; they have no effect */
    struct ide_channel channels[IDE_CHANNELS];
};

/* The controller's piece of a snapshot. Each CD-ROM drive has one more. */
struct ide_saved {
    struct snapshot_header header;
    uint32_t timings[2];
    struct ide_unit_state units[IDE_CHANNELS][IDE_CHANNEL_UNITS];
    struct ide_channel_state channels[IDE_CHANNELS];
};

#define IDE_SAVED_SIZE BOARD_PIECE_SIZE(sizeof(struct ide_saved))

extern const struct device_type ide_type;

/* A unit comes after the controller, and takes the first place on it that is free. */
extern const struct device_type ide_disk_type;
extern const struct device_type ide_cdrom_type;

static inline struct ide *ide_of(struct device *device)
{
    return container_of(device, struct ide, device);
}

/* saved.c */
bool ide_settle(struct device *device);
void ide_save(struct device *device, struct board_image *image);
const char *ide_check(struct device *device, struct board_image *image);
void ide_load(struct device *device, const struct board_image *image);
