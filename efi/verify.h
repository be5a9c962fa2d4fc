/* Lets a signed ephor.efi read only the files that it was signed with: see formats/manifest.h. */
#pragma once

#include "efi/volume.h"

/* Whether `ephor image` has signed this program, whatever the firmware's Secure Boot setting. */
bool verify_is_required(void);

/* Call after volume_open(). If the program is signed, reads its manifest, or ends the boot. */
void verify_begin(void);

/*
 * Like volume_read(). To a signed program, a file that is not in the manifest does not exist, and
 * one that is listed but missing or changed ends the boot.
 */
MUST_CHECK bool verify_read(const char *path, struct file *file);
