/* SeaBIOS may have read the directory already, so each file keeps its place and size of then. */
#include "sandbox/snapshot/bios_items.h"

#include "board/pci_bus.h"
#include "board/ram.h"
#include "formats/rom.h"
#include "lib/format.h"
#include "sandbox/boot/table_loader.h"
#include "sandbox/runtime/control.h"
#include "sandbox/snapshot/problem.h"

#define FIRST_VERSION_WITH_ITEMS 3

#define BOOT_PATH        "/pci@i0cf8/scsi@%x/channel@0/disk@0,0\n"
#define FW_CFG_NOGRAPHIC 0x04 /* SeaBIOS then has its screen and keyboard on COM1 */
#define ROM_TABLES       (ROM_END - RAM_ROM_SIZE)

static struct fw_cfg_items items;

static void add_boot_order(unsigned disks)
{
    char text[CONFIG_MAX_DISKS * sizeof(BOOT_PATH)];
    size_t length = 0;

    for (unsigned i = 0; i < min_u64(disks, CONFIG_MAX_DISKS); i++)
        length += format(text + length, sizeof(BOOT_PATH), BOOT_PATH, PCI_FIRST_FREE_SLOT + i);
    fw_cfg_add_file(&items, "bootorder", text, length);
}

static void add_memory_map(uint64_t memory)
{
    struct ram ram = ram_lay_out(memory, (struct ram_options){0});
    const struct ram_bank *high = &ram.banks[RAM_HIGH_BANK];
    struct kernel_range ranges[4] = {
        {0, ram.banks[RAM_LOW_BANK].size, KERNEL_RANGE_RAM},
        {PCI_ECAM, PCI_ECAM_SIZE, KERNEL_RANGE_RESERVED},
    };
    size_t count = 2;

    if (high->size)
        ranges[count++] = (struct kernel_range){high->address, high->size, KERNEL_RANGE_RAM};
    ranges[count++] = (struct kernel_range){ROM_TABLES, RAM_ROM_SIZE, KERNEL_RANGE_RESERVED};
    fw_cfg_add_file(&items, "etc/e820", ranges, count * sizeof(*ranges));
}

bool bios_items_supply(const struct snapshot_head *head)
{
    const struct snapshot_shape *shape = &head->shape;

    if (head->version >= FIRST_VERSION_WITH_ITEMS || !(shape->flags & SNAPSHOT_FIRMWARE))
        return true;
    add_boot_order(shape->disks);
    fw_cfg_add_file_at(&items, RSDP_FILE, ROM_TABLES, KERNEL_RSDP_SIZE);
    add_memory_map(shape->memory);
    table_loader_add_for_rsdp(&items);
    fw_cfg_add_number(&items, FW_CFG_NB_CPUS, (uint16_t)shape->vcpus);
    fw_cfg_add_number(&items, FW_CFG_MAX_CPUS, (uint16_t)shape->vcpus);
    fw_cfg_add_number(&items, FW_CFG_IRQ0_OVERRIDE, true);
    fw_cfg_add_number(&items, FW_CFG_NOGRAPHIC, true);
    fw_cfg_finish(&items);
    if (control_memory_write(SANDBOX_GUEST, FIRMWARE_DATA, &items.table, sizeof(items.table)) < 0)
        return problem_set("its BIOS has no memory for its configuration");
    return true;
}
