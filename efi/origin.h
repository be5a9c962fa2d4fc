/* The drive that ephor.efi came from, as the firmware tells it. */
#pragma once

#include "config/config.h"
#include "efi/firmware.h"

#define ORIGIN_OPTION_SIZE 96

struct origin {
    EFI_HANDLE drive;                /* the whole drive; NULL if it cannot hold a boot image */
    bool has_driver;                 /* the loader has a driver for the drive */
    char option[ORIGIN_OPTION_SIZE]; /* the boot option by which the loader finds that drive */
    bool can_be_named;               /* a `pci` key could name `function`, the drive's controller */
    struct config_pci function;
};

/* Call after volume_open(). */
void origin_find(struct origin *origin, const EFI_LOADED_IMAGE *program);

/* Clears `has_driver` if the partition's `pci` keys take the drive's controller from the loader. */
void origin_heed(struct origin *origin, const struct config_partition *partition);
