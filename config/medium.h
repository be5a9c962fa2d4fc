/*
 * The layout of a boot medium, which `ephor image` writes and GRUB and ephor.efi read.
 *
 *   /EFI/BOOT/BOOTX64.EFI   ephor.efi, where the firmware looks for it
 *   /ephor/ephor.bin        the hypervisor
 *   /ephor/loader.bin
 *   /ephor/ephor.conf       the user's file, unchanged
 *   /ephor/options.txt      the hypervisor's boot options, for ephor.efi; may be missing
 *   /ephor/.manifest        on a signed medium: see formats/manifest.h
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

#define MEDIUM_FOLDER       "ephor"
#define MEDIUM_EFI_PROGRAM  "EFI/BOOT/BOOTX64.EFI"
#define MEDIUM_EFI_COPY     "ephor.efi"
#define MEDIUM_HYPERVISOR   "ephor.bin"
#define MEDIUM_LOADER       "loader.bin"
#define MEDIUM_CONFIG       "ephor.conf" /* also the name of its boot module */
#define MEDIUM_OPTIONS      "options.txt"
#define MEDIUM_IMAGE_FOLDER "images"

#define MEDIUM_COPIED_MARK "copied:"

#define MEDIUM_VOLUME_NAME   "EPHOR" /* of both file systems */
#define MEDIUM_FAT_PARTITION 2       /* its number in an image's GPT */

/* The boot option that names the medium's drive: see guest-loader/disk/origin.c. */
#define MEDIUM_ORIGIN_OPTION BOOT_OPTION_MEDIUM
#define MEDIUM_ORIGIN_NONE   "none"
#define MEDIUM_ORIGIN_COPIES "copies"

/* The one boot option without a value: the loader tests the machine and ignores ephor.conf. */
#define MEDIUM_CHECKUP_OPTION BOOT_OPTION_CHECKUP

/* The model of an emulated boot drive that takes writes, but drops them in the end. */
#define MEDIUM_SHIELDED_MODEL "Ephor-unchanging-image"

#define MEDIUM_MAX_MODULE_SIZE (2 * GIB)  /* modules lie below 4 GiB, like the PC's devices */
#define MEDIUM_SMALL_DISK_SIZE (64 * MIB) /* GRUB loads disks up to this size just in case */
#define MEDIUM_LOADING_OPTION  "load-disks"

#define MEDIUM_TAG_PREFIX       "EPHOR-"
#define MEDIUM_READ_TAG_PREFIX  "EP-RO-"
#define MEDIUM_LABEL_PREFIX     "EPHOR2-"
#define MEDIUM_LABEL_SIZE       22
#define MEDIUM_TAG_SIZE         21 /* a drive's serial number has 20 characters */
#define MEDIUM_FILE_NAME_SIZE   64
#define MEDIUM_MODULE_NAME_SIZE (3 * CONFIG_MAX_PATH + 1)

/* Whether the medium's disks are read into boot modules. */
enum medium_loading {
    MEDIUM_LOAD_AUTO, /* if the loader has no driver for it */
    MEDIUM_LOAD_ALWAYS,
    MEDIUM_LOAD_NEVER,
};

const char *medium_loading_name(enum medium_loading loading);

/*
 * Reads load-disks= from the boot options. For an unknown value it gives `auto`, and returns false.
 */
bool medium_read_loading(const char *options, enum medium_loading *loading);

/* Whether a file of this name in MEDIUM_FOLDER is one of Ephor's own programs. */
bool medium_is_product(const char *name);

/*
 * Where the image that ephor.conf calls `path` lies, relative to MEDIUM_FOLDER. The name is safe
 * on ISO 9660 with Rock Ridge, on FAT, and unquoted in a GRUB script.
 */
void medium_file_name(char name[MEDIUM_FILE_NAME_SIZE], const char *path);

/*
 * Under `ephor run` each disk file is a whole drive, and the loader recognizes it by this tag in
 * the drive's serial number or model. The second tag says that the file is open for reading only,
 * which few emulated drives can say in any other way.
 */
void medium_disk_tag(char tag[MEDIUM_TAG_SIZE], const char *path);
void medium_disk_read_tag(char tag[MEDIUM_TAG_SIZE], const char *path);

/* The label of the GPT partition that holds a copy of that file. */
void medium_disk_label(char label[MEDIUM_LABEL_SIZE], const char *path);

/* Whether a label is that of the disk file called `path`, in either layout. */
bool medium_label_matches(const char *label, const char *path);

/* The name of that image's boot module: `path`, percent-encoded. Also safe unquoted in GRUB. */
void medium_module_name(char name[MEDIUM_MODULE_NAME_SIZE], const char *path);

/* Whether the boot module called `name` holds the image that ephor.conf calls `path`. */
bool medium_module_matches(const char *name, const char *path);

/* The path that a module's name stands for, cut off if it is too long. */
void medium_module_path(char path[CONFIG_MAX_PATH + 1], const char *name);
