/* The drive that ephor.efi came from, as the firmware tells it. */
#pragma once

#include "config/config.h"
#include "efi/firmware.h"

#define ORIGIN_OPTION_SIZE 96

struct origin {
    EFI_HANDLE drive;                /* the whole of it; NULL unless it may be an image */
    bool has_driver;                 /* in the loader */
    char option[ORIGIN_OPTION_SIZE]; /* the boot option by which the loader finds that drive */
    bool can_be_named;               /* by a `pci` key, as `function` */
    struct config_pci function;
};

/* After volume_open(). */
void origin_find(struct origin *origin, const EFI_LOADED_IMAGE *program);

/* The loader does not drive a controller that a partition is to have. */
void origin_heed(struct origin *origin, const struct config_partition *partition);
