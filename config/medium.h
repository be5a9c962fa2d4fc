/*
 * The layout of a boot medium, which `ephor image` writes and GRUB and ephor.efi read.
 *
 *   /EFI/BOOT/BOOTX64.EFI   ephor.efi, where the firmware looks for it
 *   /ephor/ephor.bin        the hypervisor
 *   /ephor/loader.bin
 *   /ephor/ephor.conf       the user's file, unchanged
 *   /ephor/options.txt      the hypervisor's boot options, for ephor.efi; may be missing
 *   /ephor/.microcode       see lib/microcode_file.h; may be missing
 *   /ephor/.manifest        on a signed medium: see formats/manifest.h
 *   /ephor/.menu            on an updated medium: GRUB's menu; see tools/update/update.h
 *   /ephor/vmlinuz          an image whose path is a plain lower-case file name
 *   /ephor/images/HASH      an image with any other path
 *
 * ephor.efi uses its own folder if ephor.bin is there, and /ephor otherwise. It looks for an
 * image under medium_file_name(), then under its path as written.
 *
 * GRUB cannot read ephor.conf. Its script lists the images that the medium was made with, and then
 * loads whatever else lies in /ephor, as a module named MEDIUM_COPIED_MARK, a space and its path.
 *
 * A disk file lies outside that file system, in a GPT partition labelled with medium_disk_label().
 * Where the loader will have no driver for the medium, the partition is also read into a boot
 * module that is named like an image's. So is a disk file that lies among the images.
 *
 * This is layout 2. In layout 1 the labels are medium_disk_tag(), and GRUB's script does not say
 * which drive it came from. The labels were changed because a loader of layout 1 uses a partition
 * with its label on any drive, and would otherwise take the disks of a newer image.
 */
#pragma once

#include "config/config.h"
#include "lib/boot_options.h"

#define MEDIUM_FOLDER "ephor"
#define MEDIUM_LOADER "loader.bin"
#define MEDIUM_CONFIG "ephor.conf" /* also the name of its boot module */

#define MEDIUM_COPIED_MARK "copied:"

/* Numbers in an image's GPT. The first and the third have these uses only after an update. */
#define MEDIUM_GRUB_PARTITION     1
#define MEDIUM_FAT_PARTITION      2
#define MEDIUM_PREVIOUS_PARTITION 3

/* The boot option that names the medium's drive: see guest-loader/disk/origin.c. */
#define MEDIUM_ORIGIN_OPTION BOOT_OPTION_MEDIUM
#define MEDIUM_ORIGIN_NONE   "none"
#define MEDIUM_ORIGIN_COPIES "copies"

/* The model name of an emulated boot drive that accepts writes, but discards them after the run. */
#define MEDIUM_SHIELDED_MODEL "Ephor-unchanging-image"

#define MEDIUM_TAG_PREFIX      "EPHOR-"
#define MEDIUM_READ_TAG_PREFIX "EP-RO-"
#define MEDIUM_LABEL_PREFIX    "EPHOR2-"
#define MEDIUM_LABEL_SIZE      22
#define MEDIUM_TAG_SIZE        21 /* a drive's serial number has 20 characters */

/*
 * Under `ephor run` each disk file is a whole drive, and the loader recognizes the drive by a tag
 * in its serial number or model. medium_disk_read_tag() also says that the file is open for reading
 * only, which few emulated drives can say in any other way.
 */
void medium_disk_tag(char tag[MEDIUM_TAG_SIZE], const char *path);
void medium_disk_read_tag(char tag[MEDIUM_TAG_SIZE], const char *path);

/* The label of the GPT partition that holds a copy of the disk file `path`. */
void medium_disk_label(char label[MEDIUM_LABEL_SIZE], const char *path);

/* Whether a label is that of the disk file called `path`, in either layout. */
bool medium_label_matches(const char *label, const char *path);

/* Whether the boot module called `name` holds the image that ephor.conf calls `path`. */
bool medium_module_matches(const char *name, const char *path);

/* The path that a module's name stands for, cut off if it is too long. */
void medium_module_path(char path[CONFIG_MAX_PATH + 1], const char *name);
