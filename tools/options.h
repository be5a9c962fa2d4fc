/* The command line. docs/command.md describes it. */
#pragma once

#include "lib/base.h"

#define OPTIONS_POOL_REST UINT64_MAX

enum command {
    COMMAND_CHECK,
    COMMAND_IMAGE,
    COMMAND_RUN,
    COMMAND_TRACE,
    COMMAND_GATEWAY,
    COMMAND_REMOTE,
};

enum machine_kind {
    MACHINE_KVM,
    MACHINE_QEMU,
    MACHINE_BOCHS,
    MACHINE_DEFAULT,
};

enum iommu_kind {
    IOMMU_NONE,
    IOMMU_INTEL,
    IOMMU_AMD,
};

/* How the boot medium is attached to the machine. */
enum attachment {
    ATTACH_CD,
    ATTACH_DISK,
    ATTACH_STICK,
};

enum disk_bus {
    DISK_BUS_VIRTIO,
    DISK_BUS_NVME,
    DISK_BUS_AHCI,
    DISK_BUS_USB,
};

enum uplink_card {
    UPLINK_VIRTIO,
    UPLINK_E1000,
    UPLINK_E1000E,
    UPLINK_NONE,
    UPLINK_DEFAULT,
};

/* What was not given is zero or an empty list, unless flags.c has a default. Lists end with NULL.
 */
struct options {
    enum command command;

    /* What to boot: one of the first four. */
    bool checkup;
    const char *file;
    const char *image;
    const char *kernel;
    const char *initrd;
    char **modules; /* each in the syntax of ephor.conf's key `module` */
    const char *cmdline;
    bool bare;
    char **disks;
    bool net;
    bool no_reboot;
    bool guest_status;
    const char *exec;
    const char *module_folder; /* this and the next two only with `exec` */
    char **loads;
    const char *share;
    bool unchecked;

    const char *output;
    const char *folder;
    const char *update;
    uint64_t pool_size; /* bytes, or OPTIONS_POOL_REST */
    const char *authorized_keys;
    bool all_drivers;
    uint64_t free_space;  /* bytes, in the image's FAT file system */
    char **microcode;     /* see microcode_gather() */
    const char *sign_key; /* both or neither */
    const char *sign_certificate;
    bool uefi_through_grub;
    const char *boot_options; /* with one space between them */

    enum machine_kind machine; /* or MACHINE_DEFAULT */
    const char *cpu;
    uint32_t cpus;
    uint64_t memory; /* bytes */
    bool uefi;
    enum iommu_kind iommu;
    enum attachment attachment;
    bool keep_writes; /* let the machine write to `image` */
    bool discard_writes;
    enum disk_bus disk_bus;
    uint32_t sector_size;         /* never zero */
    enum uplink_card uplink_card; /* or UPLINK_DEFAULT */
    char **forwards;              /* as given; uplink.c reads them */
    bool offline;
    char **emulator_options;
    double timeout; /* seconds */
    bool dry_run;
    bool deterministic;
    bool gdb; /* on `gdb_socket` if there is one, or else on `gdb_port` */
    uint16_t gdb_port;
    const char *gdb_socket;
    const char *socket;

    /* For `remote`, whose `file` is the target. */
    char **words;
    char **ssh_options;
    bool from_ssh;
};

/* Exits after --help, --version or a mistake. */
void options_parse(struct options *options, char **arguments);

void options_add_boot_option(struct options *options, const char *word);

/* Whether the machine will have clients of the management protocol. */
bool options_need_mailbox(const struct options *options);
