/* Files on the volume that ephor.efi came from. */
#pragma once

#include "efi/firmware.h"

struct file {
    uint8_t *data; /* page-aligned, below 4 GiB */
    size_t size;
};

/*
 * Opens the volume, and finds Ephor's folder as config/medium.h describes. Ends the boot on
 * failure.
 */
void volume_open(const EFI_LOADED_IMAGE *program);

/* Whether Ephor's folder has this file. */
bool volume_has(const char *path);

/* Whether Ephor's folder is /ephor, as on an image. */
bool volume_has_standard_folder(void);

/*
 * Reads a file, given relative to Ephor's folder. Prints why that failed, unless the file is
 * missing.
 */
MUST_CHECK bool volume_read(const char *path, struct file *file);

/* Prints why a file could not be read. Its `data` is NULL if there was no room for it. */
void volume_tell_failure(const char *path, const struct file *file);
