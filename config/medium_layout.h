/* What only the writers of a boot medium and ephor.efi need to know of it (medium.h). */
#pragma once

#include "config/medium.h"

#define MEDIUM_EFI_PROGRAM  "EFI/BOOT/BOOTX64.EFI"
#define MEDIUM_EFI_COPY     "ephor.efi"
#define MEDIUM_HYPERVISOR   "ephor.bin"
#define MEDIUM_OPTIONS      "options.txt"
#define MEDIUM_IMAGE_FOLDER "images"

/* The dot keeps this name apart from those of the images, on older media too. */
#define MEDIUM_MICROCODE ".microcode"

/* The boot menu, which offers the previous version. */
#define MEDIUM_MENU         ".menu"
#define MEDIUM_MENU_SECONDS 3
#define MEDIUM_MENU_KEY     'p'

#define MEDIUM_VOLUME_NAME "EPHOR" /* of both file systems */

/* The one boot option without a value: the loader tests the machine and ignores ephor.conf. */
#define MEDIUM_CHECKUP_OPTION BOOT_OPTION_CHECKUP

#define MEDIUM_MAX_MODULE_SIZE (2 * GIB) /* modules lie below 4 GiB, like the PC's devices */
/* GRUB loads disks up to this size even if a driver may exist. */
#define MEDIUM_SMALL_DISK_SIZE (64 * MIB)
#define MEDIUM_LOADING_OPTION  "load-disks"

#define MEDIUM_FILE_NAME_SIZE   64
#define MEDIUM_MODULE_NAME_SIZE (3 * CONFIG_MAX_PATH + 1)

/* Whether the medium's disks are read into boot modules. */
enum medium_loading {
    MEDIUM_LOAD_AUTO, /* only if the loader has no driver for the medium */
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

/* The name of the image's boot module: `path`, percent-encoded. Safe unquoted in a GRUB script. */
void medium_module_name(char name[MEDIUM_MODULE_NAME_SIZE], const char *path);
