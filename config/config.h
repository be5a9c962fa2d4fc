/*
 * What ephor.conf defines, once parser.h has read it. The loader has only this part of config/: the
 * files of `config_core_sources`, which do no parsing.
 */
#pragma once

#include "ephor/control.h"
#include "ephor/paravirt.h"
#include "lib/base.h"
#include "lib/ethernet.h"
#include "lib/gpt_bits.h"

#define CONFIG_MAX_FILE_SIZE  (8 * MIB)
#define CONFIG_MAX_PARTITIONS 1000
#define CONFIG_MAX_NAME       31 /* the three lengths are in bytes, without the terminator */
#define CONFIG_MAX_PATH       1023
#define CONFIG_MAX_CMDLINE    4095
#define CONFIG_MAX_MODULES    32
#define CONFIG_MIN_MEMORY     MIB
#define CONFIG_MAX_MEMORY     (1024 * GIB)
#define CONFIG_DEFAULT_MEMORY (256 * MIB)

#define CONFIG_POOL_PREFIX  "pool:" /* before the name of a volume */
#define CONFIG_NO_POOL_TEXT "there is no pool: name its disk with the key pool of [system]"
#define CONFIG_MAX_VOLUME   (16 * KIB * GIB)

#define CONFIG_MAX_DISCS 32 /* that [system] names */

#define CONFIG_MAX_REGIONS     64
#define CONFIG_MAX_REGION_USES 8           /* by one partition */
#define CONFIG_MAX_REGION_SIZE (256 * MIB) /* of one, and of all that a partition uses */
#define CONFIG_MAX_PCI_USERS   32          /* of one region, with the word `pci` */

/* The addresses of sockets. Those below and above have meanings of their own. */
#define CONFIG_FIRST_CID 3U
#define CONFIG_LAST_CID  (UINT32_MAX - 1)

/* For one partition. */
#define CONFIG_MAX_KEYS  40 /* different keys */
#define CONFIG_MAX_DISKS 8
#define CONFIG_MAX_NETS  8
#define CONFIG_MAX_PCI   8
#define CONFIG_MAX_PORTS 8 /* ranges */
#define CONFIG_MAX_IRQS  8
#define CONFIG_MAX_IDE   4 /* of its disks */
#define CONFIG_MAX_AFTER 8
#define CONFIG_MAX_DELAY 600 /* seconds, of an `after` */
#define CONFIG_LAST_IRQ  15

/* Takes the partition that an `after` names, and the one that has the key. */
#define CONFIG_CYCLE_TEXT "after makes a cycle: %s already comes after %s"

/* The paths of the images that the key `firmware` stands for. */
#define CONFIG_SEABIOS_PATH    "seabios.bin"
#define CONFIG_OVMF_PATH       "ovmf.fd"
#define CONFIG_U_BOOT_PATH     "u-boot.rom"
#define CONFIG_VGABIOS_PATH    "vgabios.bin"
#define CONFIG_PXE_VIRTIO_PATH "pxe-virtio.rom"
#define CONFIG_PXE_E1000_PATH  "pxe-e1000.rom"

enum config_on_idle {
    CONFIG_IDLE_SHELL,
    CONFIG_IDLE_POWEROFF,
};

enum config_on_crash {
    CONFIG_CRASH_STOP,
    CONFIG_CRASH_RESTART,
    CONFIG_CRASH_PAUSE,
};

enum config_disk_kind {
    CONFIG_DISK_FILE,
    CONFIG_DISK_PARTLABEL,
    CONFIG_DISK_PARTUUID,
    CONFIG_DISK_NONE, /* a CD-ROM drive that is empty, as is its name */
    CONFIG_DISK_POOL,
};

enum config_disk_mode {
    CONFIG_DISK_PERSISTENT,
    CONFIG_DISK_READONLY,
    CONFIG_DISK_VOLATILE,
};

enum config_presence {
    CONFIG_PRESENT_AUTO, /* if the partition has a disk or a network card */
    CONFIG_PRESENT_YES,
    CONFIG_PRESENT_NO,
};

enum config_firmware {
    CONFIG_FIRMWARE_NONE, /* a kernel is started directly */
    CONFIG_FIRMWARE_SEABIOS,
    CONFIG_FIRMWARE_UEFI,
    CONFIG_FIRMWARE_U_BOOT,
};

/* The option ROMs that SeaBIOS may need. */
enum config_rom {
    CONFIG_ROM_VIDEO,
    CONFIG_ROM_NETWORK, /* for the first card, and any others of its kind */
    CONFIG_ROMS,
};

/* Where UEFI's variables are kept. */
enum config_variables {
    CONFIG_VARIABLES_UNSAID, /* in memory, but the user has not asked for that */
    CONFIG_VARIABLES_MEMORY,
    CONFIG_VARIABLES_DISK, /* on the last of the partition's disks, which its guest does not see */
};

enum config_cpu_features {
    CONFIG_FEATURES_HOST,
    CONFIG_FEATURES_X86_64,
    CONFIG_FEATURES_X86_64_V2,
    CONFIG_FEATURES_X86_64_V3,
};

/* The name of a partition or region, as another partition's section refers to it. */
struct config_reference {
    char name[CONFIG_MAX_NAME + 1];
    uint32_t line;
    bool readonly;  /* only for a region */
    bool pci;       /* likewise: the guest also finds it as a PCI device */
    uint16_t delay; /* seconds; only for `after` */
};

struct config_region {
    char name[CONFIG_MAX_NAME + 1];
    uint64_t size; /* bytes, in whole pages */
    bool broken;
    uint32_t line;
    uint32_t size_line;
};

struct config_regions {
    struct config_region at[CONFIG_MAX_REGIONS];
    unsigned count;
};

struct config_module {
    const char *path;      /* as written, without its quotes */
    const char *arguments; /* never NULL */
    uint32_t line;
};

struct config_disk {
    const char *name; /* the path, label or GUID as written, without prefix and quotes; UTF-8 */
    enum config_disk_kind kind;
    enum config_disk_mode mode;
    uint8_t guid[GPT_GUID_SIZE]; /* for a PARTUUID, in the byte order of a GPT entry */
    bool cdrom;                  /* the guest sees a CD-ROM drive; the mode is then readonly */
    bool ide;                    /* it is on the IDE controller, and takes no PCI slot */
    bool legacy;                 /* a virtio disk has the legacy interface */
    uint8_t backings; /* the disks under it, whose names follow `name`: see config_disk_layer() */
    uint8_t qcow2;    /* a bit for each layer that is qcow2, and not raw; bit 0 is for this one */
    uint32_t line;
};

#define CONFIG_MAX_BACKINGS 7

/* One layer as a disk of its own: the disk's top for 0, and then its backings, which are readonly.
 */
struct config_disk config_disk_layer(const struct config_disk *disk, unsigned layer);

#define CONFIG_NO_DISC                                                                             \
    ((struct config_disk){"", CONFIG_DISK_NONE, CONFIG_DISK_READONLY, .cdrom = true})

struct config_net {
    char name[CONFIG_MAX_NAME + 1];     /* of the switch; compare with config_same_word() */
    uint8_t mac[ETHERNET_ADDRESS_SIZE]; /* as given, or else config_default_mac() */
    bool mac_given;
    bool bridge; /* the card may send from any address */
    bool e1000;  /* it is an 82540EM, and not virtio */
    bool legacy; /* a virtio card has the legacy interface */
    uint32_t line;
};

struct config_pci {
    uint8_t bus;
    uint8_t device;
    uint8_t function;
    uint32_t line;
};

struct config_uplink {
    char name[CONFIG_MAX_NAME + 1]; /* of the switch; empty if there is no uplink */
    bool names_card;
    struct config_pci card; /* its `line` is set even if the card is not named */
};

struct config_ports {
    uint16_t first;
    uint16_t last;
    uint32_t line;
};

struct config_irq {
    uint32_t number;
    uint32_t line;
};

/* A definition may be copied. Its strings are borrowed from whoever set them. */
struct config_partition {
    char name[CONFIG_MAX_NAME + 1];
    const char *kernel;             /* a path as written, without its quotes; NULL with firmware */
    const char *initrd;             /* NULL if there is none */
    const char *cmdline;            /* never NULL */
    uint64_t memory;                /* bytes, in whole pages */
    struct ephor_schedule schedule; /* without `cpus`, all EPHOR_MAX_CPUS are in the set */
    struct config_module modules[CONFIG_MAX_MODULES];
    uint32_t module_count;
    uint32_t vcpus;
    enum config_on_crash on_crash;
    uint32_t privileges;                            /* CONFIG_PRIVILEGES_ALL at most */
    struct config_reference links[EPHOR_MAX_LINKS]; /* only those that this section gives */
    unsigned link_count;
    unsigned peer_count; /* all links in the file, whichever end gives them */
    struct config_reference regions[CONFIG_MAX_REGION_USES];
    unsigned region_count;
    struct config_reference after[CONFIG_MAX_AFTER];
    unsigned after_count;
    struct config_disk disks[CONFIG_MAX_DISKS];
    unsigned disk_count;
    struct config_net nets[CONFIG_MAX_NETS];
    unsigned net_count;
    enum config_presence entropy; /* config_partition_has() resolves this and `balloon` */
    enum config_presence balloon;
    struct config_pci pci[CONFIG_MAX_PCI];
    unsigned pci_count;
    struct config_ports ports[CONFIG_MAX_PORTS];
    unsigned ports_count;
    struct config_irq irqs[CONFIG_MAX_IRQS];
    unsigned irq_count;
    enum config_cpu_features cpu_features;
    enum config_firmware firmware; /* it starts from the reset vector, and there is no kernel */
    enum config_variables variables;
    bool display; /* a VGA, a keyboard and a mouse */
    bool watchdog;
    bool vsock;
    uint32_t cid;    /* as given, or 0: see config_partition_cid() */
    bool debug_wait; /* pauses at its first instruction */
    bool test_device;
    bool stops_on_reboot;
    bool pipes;
    bool autostart;
    bool paravirt;
    bool broken;                         /* the section has a mistake, already reported: skip it */
    uint32_t line;                       /* of its heading */
    uint32_t key_lines[CONFIG_MAX_KEYS]; /* 0 for a key that the file does not give */
};

struct config {
    enum config_on_idle on_idle;
    const char *console; /* the name of one of the partitions, or NULL for the shell */
    bool mitigations;
    struct config_disk snapshots; /* persistent; its name is NULL if there is none */
    struct config_disk pool;      /* likewise */
    uint16_t gdb_port;            /* the first port of gdb's own UART, or 0 for the console */
    struct config_uplink uplink;
    struct config_partition *partitions; /* in the file's order; the names are valid and differ */
    unsigned partition_count;
    struct config_regions regions;
    struct config_disk discs[CONFIG_MAX_DISCS]; /* for `insert`; the loader only shows these */
    unsigned disc_count;
    uint32_t system_line; /* of the heading [system], or 0 if the file has none */
    unsigned mistake_count;
};

/* What is wrong with a definition, or keeps a partition from starting: one line of text. */
/* The hypervisor does not know this privilege: it gives the partition a device. */
#define CONFIG_PRIVILEGE_MANAGE 0x10U
#define CONFIG_PRIVILEGES_ALL   (EPHOR_PRIVILEGES_ALL | CONFIG_PRIVILEGE_MANAGE)

struct config_error {
    char text[256];
};

/* Called for each mistake, to be shown as "FILE:LINE: MESSAGE". Lines count from 1. */
typedef void config_report_fn(void *context, unsigned line, const char *message);

/* Whether `name` is a valid name for a partition. */
MUST_CHECK bool config_check_name(const char *name, struct config_error *error);

/* Gives every key its default, and clears the partition's name. */
void config_partition_reset(struct config_partition *partition);

/* Checks `name`, and resets the partition with that name. On failure the partition is unchanged. */
MUST_CHECK bool config_partition_init(struct config_partition *partition, const char *name,
                                      struct config_error *error);

/* Whether `partition` can run beside `other`, given the CPUs and devices that either has. */
MUST_CHECK bool config_partition_check_beside(const struct config_partition *partition,
                                              const struct config_partition *other,
                                              struct config_error *error);

/*
 * The part of config_partition_check_beside() that applies while `other` is stopped: real devices,
 * MAC addresses and CIDs.
 */
MUST_CHECK bool config_partition_check_claims(const struct config_partition *partition,
                                              const struct config_partition *other,
                                              struct config_error *error);

/*
 * Whether the partition uses nothing that [system] sets aside. If not, `*line` is the line to
 * blame.
 */
MUST_CHECK bool config_partition_check_system(const struct config_partition *partition,
                                              const struct config *config, unsigned *line,
                                              struct config_error *error);

/*
 * Whether the modes of `disk` and `other`, which the partition `owner` has, let them share one
 * disk.
 */
MUST_CHECK bool config_disk_check_shared(const struct config_disk *disk,
                                         const struct config_disk *other, const char *owner,
                                         struct config_error *error);

/* Whether the partition's regions exist and fit. If not, `*line` is the line to blame. */
MUST_CHECK bool config_partition_check_regions(const struct config_partition *partition,
                                               const struct config_regions *regions, unsigned *line,
                                               struct config_error *error);

/* Whether the partition has the region of that name as a PCI device. */
bool config_partition_shows_region(const struct config_partition *partition, const char *name);

/* Takes the region's name and CONFIG_MAX_PCI_USERS. */
#define CONFIG_PCI_USERS_TEXT "the region %s can have at most %u users with pci"

/* The address of its sockets, which depends only on its name unless it is given. 0 without vsock.
 */
uint32_t config_partition_cid(const struct config_partition *partition);

/* NULL if there is none of that name. */
const struct config_region *config_region_find(const struct config_regions *regions,
                                               const char *name);

bool config_references_have(const struct config_reference *references, unsigned count,
                            const char *name);

/* Whether either has a `link` to the other. */
bool config_partitions_are_linked(const struct config_partition *a,
                                  const struct config_partition *b);

/* The path of the partition's kernel or firmware. NULL if it has neither. */
const char *config_partition_program(const struct config_partition *partition);

/* The volume that an image's path names, or NULL if it is a file's. */
const char *config_pool_name(const char *path);

/* Whether its kernel, its initrd or one of its modules is a volume. */
bool config_partition_boots_from_pool(const struct config_partition *partition);

/* The path of one of its option ROMs. NULL if it needs none of that kind. */
const char *config_partition_rom(const struct config_partition *partition, enum config_rom rom);

/* How many of its disks the guest sees as drives. They come first. */
static inline unsigned config_partition_drives(const struct config_partition *partition)
{
    return partition->disk_count - (partition->variables == CONFIG_VARIABLES_DISK);
}

/* Whether the partition gets a device. `device` is its `entropy` or its `balloon`. */
bool config_partition_has(const struct config_partition *partition, enum config_presence device);

/* How many of its disks are on the IDE controller. It has that only if there are any. */
unsigned config_ide_units(const struct config_partition *partition);

/* What the file writes before a disk's name ("PARTLABEL=", or nothing), and after it. */
const char *config_disk_prefix(enum config_disk_kind kind);
const char *config_disk_mode_name(enum config_disk_mode mode);

/* The list ends with NULL. */
extern const char *const config_cpu_features_names[];
const char *config_cpu_features_name(enum config_cpu_features features);

/* A locally administered address that depends only on the partition's name and the card's index. */
void config_default_mac(uint8_t mac[ETHERNET_ADDRESS_SIZE], const char *partition, unsigned index);

/* Whether any machine could give this line to a partition. */
MUST_CHECK bool config_check_irq(unsigned irq, struct config_error *error);

/* Whether the switch has QEMU's name for its NAT. Unless it has the uplink, give the hint. */
bool config_net_suggests_nat(const struct config_net *net);

#define CONFIG_NAT_HINT                                                                            \
    "net = user is only a switch of that name, with no way out: for DHCP and NAT under "           \
    "`ephor run`, add uplink = user to [system]"

struct config_mac_text {
    char text[3 * ETHERNET_ADDRESS_SIZE];
};

struct config_mac_text config_mac_text(const uint8_t mac[ETHERNET_ADDRESS_SIZE]);

/* Whether `cpus` leaves any CPU out. */
bool config_partition_is_pinned(const struct config_partition *partition);

/* Whether two names, keys or keywords are the same but for their letter case. */
bool config_same_word(const char *a, const char *b);
