/*
 * What SeaBIOS is told about its PC. The ACPI tables are in reserved memory already, so its table
 * loader only has to put their root pointer where kernels look for it.
 */
#include "sandbox/boot/seabios.h"

#include "board/ram.h"
#include "formats/rom.h"

/* The ACPI tables lie just before the ROM. */
#define ROM_TABLES (ROM_END - ROM_MAX_SIZE - ACPI_TABLES_SIZE)

_Static_assert(ROM_END - ROM_TABLES == RAM_ROM_SIZE, "the partition has RAM for both");
// NOLINTNEXTLINE(misc-redundant-expression)
_Static_assert(ROM_MAX_OPTION_SIZE <= OPTION_ROM_ROOM &&
                   OPTION_ROMS + CONFIG_ROMS * OPTION_ROM_ROOM == OPTION_ROMS_END,
               "and for the option ROMs");

/*
 * SeaBIOS takes a file of such a name for the ROM of each PCI function with those IDs. A file in
 * vgaroms/ would not be told its function, so SeaVGABIOS would not find the framebuffer's BAR.
 */
static const char *rom_name(const struct config_partition *config, enum config_rom rom)
{
    if (rom == CONFIG_ROM_VIDEO)
        return "pci1234,1111.rom";
    if (config->nets[0].legacy)
        return "pci1af4,1000.rom";
    return config->nets[0].e1000 ? "pci8086,100e.rom" : "pci1af4,1041.rom";
}

static void add_roms(struct firmware *firmware, const struct config_partition *config,
                     const struct kernel_module *roms)
{
    for (enum config_rom rom = 0; rom < CONFIG_ROMS; rom++) {
        uint64_t address = OPTION_ROMS + rom * OPTION_ROM_ROOM;

        if (!roms[rom].size)
            continue;
        firmware_add_piece(firmware, roms[rom].data, roms[rom].size, address);
        fw_cfg_add_file_at(&firmware->fw_cfg, rom_name(config, rom), address, roms[rom].size);
    }
}

void seabios_build(struct firmware *firmware, const struct config_partition *config,
                   const struct kernel_module *roms)
{
    static const uint16_t console_port = BIOS_CONSOLE_PORT;
    struct ram_bank data = ram_lay_out(config->memory, RAM_OPTIONS_OF(config)).banks[RAM_DATA_BANK];
    struct fw_cfg_items *items = &firmware->fw_cfg;

    firmware_begin(firmware, ROM_TABLES);
    firmware_add_memory(firmware, 0, config->memory, true);
    firmware_add_range(firmware, data.address, data.address + data.size, KERNEL_RANGE_RESERVED);
    firmware_add_range(firmware, ROM_TABLES, ROM_END, KERNEL_RANGE_RESERVED);
    acpi_tables_build(firmware->acpi_tables, ROM_TABLES, firmware->generation_address, config);

    firmware_offer_rsdp(firmware);
    fw_cfg_add_number(items, FW_CFG_IRQ0_OVERRIDE, true);
    fw_cfg_add_file(items, "etc/sercon-port", &console_port, sizeof(console_port));
    add_roms(firmware, config, roms);
    firmware_finish_fw_cfg(firmware, config);
}
