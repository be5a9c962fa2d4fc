/*
 * What SeaBIOS is told about its PC. The ACPI tables are in reserved memory already, so its table
 * loader only has to put their root pointer where kernels look for it.
 */
#include "sandbox/boot/seabios.h"

#include "board/pci_bus.h"
#include "lib/format.h"
#include "sandbox/api/boot.h"

#define RSDP_FILE      "etc/acpi/rsdp"
#define RSDP_ALIGNMENT 16

#define LOADER_ALLOCATE  1
#define LOADER_ZONE_FSEG 2

/*
 * An Open Firmware path, which SeaBIOS matches to a block device or to a SCSI controller's first
 * unit.
 */
#define BOOT_PATH      "/pci@i0cf8/scsi@%x/channel@0/disk@0,0\n"
#define BOOT_PATH_SIZE sizeof(BOOT_PATH)

struct PACKED loader_command {
    uint32_t command;
    char file[FW_CFG_NAME_SIZE];
    uint32_t alignment;
    uint8_t zone;
    uint8_t unused[63];
};

_Static_assert(sizeof(struct loader_command) == 128, "as SeaBIOS has it");

static void add_number(struct fw_cfg_table *fw_cfg, enum fw_cfg_selector selector, uint16_t number)
{
    fw_cfg_add(fw_cfg, selector, &number, sizeof(number));
}

static size_t write_boot_order(char *text, unsigned disk_count)
{
    size_t length = 0;

    for (unsigned i = 0; i < disk_count; i++)
        length += format(text + length, BOOT_PATH_SIZE, BOOT_PATH, PCI_FIRST_FREE_SLOT + i);
    return length;
}

void seabios_describe(struct fw_cfg_table *fw_cfg, const struct firmware *firmware, unsigned vcpus,
                      unsigned disk_count)
{
    static const struct loader_command load_rsdp = {
        .command = LOADER_ALLOCATE,
        .file = RSDP_FILE,
        .alignment = RSDP_ALIGNMENT,
        .zone = LOADER_ZONE_FSEG,
    };
    static const uint16_t console_port = BIOS_CONSOLE_PORT;
    const struct kernel_machine *machine = &firmware->machine;
    char boot_order[BOOT_MAX_DISKS * BOOT_PATH_SIZE];
    const struct fw_cfg_file files[FW_CFG_MAX_FILES] = {
        {"bootorder", boot_order, write_boot_order(boot_order, disk_count)},
        {RSDP_FILE, machine->rsdp, KERNEL_RSDP_SIZE},
        {"etc/e820", machine->ranges, machine->range_count * sizeof(*machine->ranges)},
        {"etc/sercon-port", &console_port, sizeof(console_port)},
        {"etc/table-loader", &load_rsdp, sizeof(load_rsdp)},
    };

    fw_cfg_init(fw_cfg, files, ARRAY_SIZE(files));
    add_number(fw_cfg, FW_CFG_NB_CPUS, (uint16_t)vcpus);
    add_number(fw_cfg, FW_CFG_MAX_CPUS, (uint16_t)vcpus);
    add_number(fw_cfg, FW_CFG_IRQ0_OVERRIDE, true);
}
