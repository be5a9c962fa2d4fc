/* GRUB, which starts Ephor under BIOS, and under UEFI on request. */
#pragma once

#include "tools/setup.h"

#define GRUB_SCRIPT "grub.cfg" /* in MEDIUM_FOLDER */

/* The file of the ISO file system that holds the FAT one. */
#define GRUB_FAT_IMAGE "esp.img"

#define GRUB_PC_FOLDER  "/usr/lib/grub/i386-pc"
#define GRUB_PC_PACKAGE "grub-pc-bin"

/* Loads and starts Ephor, or with --bare the kernel alone. */
const char *grub_script(const struct setup *setup, const struct options *options);

/* Builds a GRUB that runs the script, with all the modules that this takes. */
struct blob grub_make_uefi(const struct setup *setup, const struct options *options);

/*
 * Puts the same for a BIOS into the workspace's folder "iso", with a short script. GRUB looks for
 * its script on the device that it was booted from. Unless UEFI has booted a disk, that is the ISO
 * file system. The short script runs the real one from the FAT file system.
 */
void grub_put_bios(const struct setup *setup, const struct options *options);
