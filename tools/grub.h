/* GRUB, which starts Ephor under BIOS, and under UEFI on request. */
#pragma once

#include "formats/gpt_partition.h"
#include "tools/setup.h"

#define GRUB_SCRIPT "grub.cfg" /* in MEDIUM_FOLDER */

/* The file of the ISO file system that holds the FAT one. */
#define GRUB_FAT_IMAGE "esp.img"

#define GRUB_PC_FOLDER  "/usr/lib/grub/i386-pc"
#define GRUB_PC_MBR     GRUB_PC_FOLDER "/boot_hybrid.img"
#define GRUB_PC_PACKAGE "grub-pc-bin"

/* Loads and starts Ephor, or with --bare the kernel alone. */
const char *grub_script(const struct setup *setup, const struct options *options);

/* Builds a GRUB that runs the script, with all the modules that this takes. */
struct blob grub_make_uefi(const struct options *options);

/*
 * Puts the same for a BIOS into the workspace's folder "iso", with a short script. GRUB looks for
 * its script on the device that it was booted from. Unless UEFI has booted a disk, that is the ISO
 * file system. The short script runs the real one from the FAT file system.
 */
void grub_put_bios(const struct options *options);

/* The rest is for updates. */

/* Whether a script, of any version, loads the file of this name in MEDIUM_FOLDER. */
bool grub_lists(const char *script, const char *name);

/* An image's script, for a medium that has these partitions, and grub_menu() in MEDIUM_MENU. */
const char *grub_adapt_script(const char *script, const struct gpt_partition *partitions,
                              unsigned count);
const char *grub_menu(void);

/* A GRUB for a BIOS that runs the script of MEDIUM_FAT_PARTITION, to be written at `sector`. */
struct blob grub_make_core(uint64_t sector);

/* The sector from which a master boot record loads GRUB, and the code that makes one do so. */
uint64_t grub_core_sector(const uint8_t *mbr);
void grub_fill_mbr(uint8_t *mbr, uint64_t sector);
